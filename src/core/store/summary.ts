// Kept sessions as a list: in the summary of a run, and on the command line.
import { isWindows, realEnv } from '../disk/system.js'
import { count, formatBytes, printable } from '../text.js'
import { idOfSession, rootOfRun, runOfSession } from './layout.js'
import { type KeptSession, REASONS, totalBytes } from './record.js'

const MAX_LISTED = 20
const MAX_LINE_LENGTH = 160
/** How each package manager runs an installed command. `npx` finds none under Plug'n'Play, and asks the registry. */
const RUNNERS: Record<string, string> = { yarn: 'yarn', pnpm: 'pnpm exec', bun: 'bun run' }

/** Two lines for a listing: whose session it is, why it was kept and its size, then its path alone, easy to copy. */
export function describeSession(session: KeptSession, showHost: boolean): string[] {
  const [owner, why] = ownerAndReason(session)
  const host = showHost ? ` on ${clip(session.host)}` : ''
  return [`${clip(owner)} (${clip(why)}), ${formatBytes(session.bytes)}${host}`, `  ${printable(session.path)}`]
}

/** Whose session it is, and why it was kept. Neither text is escaped. */
export function ownerAndReason({ name, file, test, reason, error }: KeptSession): [string, string] {
  return [[file, test].filter(Boolean).join(' > ') || name, error ? `${REASONS[reason]}: ${error}` : REASONS[reason]]
}

function clip(text: string): string {
  const characters = [...text]
  return printable(characters.length > MAX_LINE_LENGTH ? `${characters.slice(0, MAX_LINE_LENGTH).join('')}…` : text)
}

/** What a run kept, failures first, in a bounded number of lines. Pass a `root` if the commands have to name it. */
export function formatSummary(sessions: KeptSession[], showHosts: boolean, root?: string): string {
  const ordered = sessions.toSorted((a, b) => Number(wentWrong(b)) - Number(wentWrong(a)))
  const listed = ordered.slice(0, MAX_LISTED).flatMap((session) => describeSession(session, showHosts))
  const rest = ordered.slice(MAX_LISTED)
  const command = ownCommand()
  const flags = root ? ` --root ${shellWord(root)}` : ''
  return [
    `Kept ${count(sessions.length, 'temp session')} (${formatBytes(totalBytes(sessions))}):`,
    ...listed.map((line) => `  ${line}`),
    ...(rest.length > 0 ? [`  … and ${rest.length} more (${tally(rest, showHosts)}): ${command} list${flags}`] : []),
    `Clean up${showHosts ? ' on each host' : ''}: ${command} clean${flags}`,
    '',
  ].join('\n')
}

/** The command that shows this very session, whatever is kept after it. */
export function showCommand(session: string, namesRoot: boolean): string {
  const flags = namesRoot ? ` --root ${shellWord(rootOfRun(runOfSession(session)))}` : ''
  return `${ownCommand()} show ${shellWord(idOfSession(session))}${flags}`
}

/** Our command, as the package manager that started this process would run it. */
function ownCommand(): string {
  const manager = realEnv.npm_config_user_agent?.split('/')[0] ?? (process.versions.pnp ? 'yarn' : 'npm')
  return `${RUNNERS[manager] ?? 'npx'} vitest-temp-session`
}

function wentWrong({ reason }: KeptSession): boolean {
  return reason === 'failed' || reason === 'interrupted'
}

function tally(sessions: KeptSession[], byHost: boolean): string {
  const counts = new Map<string, number>()
  for (const { host, reason } of sessions) {
    const label = byHost ? `on ${printable(host)}` : REASONS[reason]
    counts.set(label, (counts.get(label) ?? 0) + 1)
  }
  return [...counts].map(([label, amount]) => `${amount} ${label}`).join(', ')
}

function shellWord(text: string): string {
  if (/^[\w./:-]+$/.test(text)) return text
  return isWindows ? `"${text}"` : `'${printable(text).replaceAll("'", String.raw`'\''`)}'`
}
