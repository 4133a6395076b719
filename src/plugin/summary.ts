import { isWindows } from '../disk/node.js'
import { type KeptSession, REASONS } from '../disk/runs/record.js'
import { describeSession } from '../session/describe.js'
import { count, plain } from '../text.js'

const MAX_LISTED = 20

interface SummaryOptions {
  showHosts: boolean
  /** The root to name in the commands, if it is not the default. */
  root?: string
}

/** What a run kept, failures first, in a bounded number of lines. */
export function formatSummary(sessions: KeptSession[], { showHosts, root }: SummaryOptions): string {
  const ordered = sessions.toSorted((a, b) => Number(b.reason === 'failed') - Number(a.reason === 'failed'))
  const listed = ordered.slice(0, MAX_LISTED).flatMap((session) => describeSession(session, showHosts))
  const rest = ordered.slice(MAX_LISTED)
  const flags = root ? ` --root ${shellWord(root)}` : ''
  return [
    `Kept ${count(sessions.length, 'temp session')}:`,
    ...listed.map((line) => `  ${line}`),
    ...(rest.length > 0
      ? [`  … and ${rest.length} more (${tally(rest, showHosts)}): npx temp-session list${flags}`]
      : []),
    `Clean up${showHosts ? ' on each host' : ''}: npx temp-session clean${flags}`,
    '',
  ].join('\n')
}

function tally(sessions: KeptSession[], byHost: boolean): string {
  const counts = new Map<string, number>()
  for (const { host, reason } of sessions) {
    const label = byHost ? `on ${plain(host)}` : REASONS[reason]
    counts.set(label, (counts.get(label) ?? 0) + 1)
  }
  return [...counts].map(([label, amount]) => `${amount} ${label}`).join(', ')
}

function shellWord(text: string): string {
  if (/^[\w./:-]+$/.test(text)) return text
  return isWindows ? `"${text}"` : `'${plain(text).replaceAll("'", String.raw`'\''`)}'`
}
