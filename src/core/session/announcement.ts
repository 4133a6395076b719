// The text that appears next to a test when its session is kept.
import { type Baseline, compare, type Difference } from '../disk/changes.js'
import { fs, lstatIfExists, path } from '../disk/system.js'
import { type KeptSession, REASONS } from '../store/record.js'
import { count, printable } from '../text.js'

const MAX_LINES = 20
const MAX_COMPARED = 200_000
/** A folder whose changes are counted on one line. */
const FOLDED = /^(?:.*?\/)??(?:\.git|node_modules)\//s
const MARKS = { added: '+', changed: '~', removed: '-' }

/** A line of the listing: one file, or a folded folder. */
interface Line {
  mark: string
  relative: string
  changes: number
  isFolded: boolean
  dirent?: Difference['dirent']
}

/** `failed` names what failed, as in 'test'. `notes` follow the listing, and leave it fewer lines. */
export function formatAnnouncement(session: KeptSession, failed: string, baseline: Baseline, notes: string[]): string {
  const why = session.reason === 'failed' ? `${failed} failed` : REASONS[session.reason]
  const listing = listChanges(session.path, baseline, MAX_LINES - 2 - notes.length)
  const lines =
    listing.length === 0
      ? [`temp session kept (${why}, no files): ${session.path}`]
      : [`temp session kept (${why})`, session.path, ...listing.map((line) => `  ${line}`)]
  return [...lines, ...notes].map(printable).join('\n')
}

function listChanges(folder: string, baseline: Baseline, maxLines: number): string[] {
  try {
    if (lstatIfExists(folder)?.isSymbolicLink()) return [`(now a link to ${fs.readlinkSync(folder)})`]
    // The comparison passes over a folder that it cannot read, which must not look like an empty session.
    fs.opendirSync(folder).closeSync()
    const { lines, unchanged, isComplete } = collectLines(folder, baseline)
    const counts = [
      ...(unchanged > 0 ? [count(unchanged, 'unchanged file')] : []),
      ...(isComplete ? [] : ['… and more after the first 200,000 files']),
    ]
    const room = maxLines - counts.length
    const shown = inFairOrder(lines).slice(0, lines.length > room ? room - 1 : room)
    const hidden = sumOfChanges(lines) - sumOfChanges(shown)
    return [
      ...shown.sort(byMarkAndPath).map((line) => formatLine(folder, line)),
      ...(hidden > 0 ? [`… and ${count(hidden, 'more change')}`] : []),
      ...counts,
    ]
  } catch {
    return ['(unreadable)']
  }
}

function collectLines(folder: string, baseline: Baseline): { lines: Line[]; unchanged: number; isComplete: boolean } {
  const lines = new Map<string, Line>()
  let unchanged = 0
  let compared = 0
  for (const { kind, relative, dirent } of compare(folder, baseline, { isLenient: true })) {
    if (++compared > MAX_COMPARED) break
    if (kind === 'unchanged') {
      unchanged++
      continue
    }
    const folded = FOLDED.exec(relative)?.[0]
    const shown = folded ?? relative
    const line = lines.get(shown)
    if (line) {
      line.changes++
      if (line.mark !== MARKS[kind]) line.mark = MARKS.changed
    } else {
      lines.set(shown, { mark: MARKS[kind], relative: shown, changes: 1, isFolded: !!folded, dirent })
    }
  }
  // A folder such as `.git` that was there at the start, and has only gained files, has changed and was not added.
  const older = new Set([...baseline.keys()].map((relative) => FOLDED.exec(relative)?.[0]))
  for (const line of lines.values()) {
    if (line.isFolded && older.has(line.relative) && lstatIfExists(path.join(folder, line.relative)))
      line.mark = MARKS.changed
  }
  return { lines: [...lines.values()], unchanged, isComplete: compared <= MAX_COMPARED }
}

/** Each top-level folder takes a line in turn, and within it each mark does. So one large output hides nothing else. */
function inFairOrder(lines: Line[]): Line[] {
  const topLevelOf = ({ relative }: Line): string => relative.slice(0, relative.indexOf('/') + 1)
  // With more folders than lines, those with a changed or removed file come first.
  const additionsLast = [...lines.filter(({ mark }) => mark !== '+'), ...lines.filter(({ mark }) => mark === '+')]
  const folders = groupBy(additionsLast, topLevelOf).slice(0, MAX_LINES)
  return takeInTurn(folders.map((folder) => takeInTurn(groupBy(folder, ({ mark }) => mark))))
}

function groupBy(lines: Line[], keyOf: (line: Line) => string): Line[][] {
  const groups = new Map<string, Line[]>()
  for (const line of lines) {
    const group = groups.get(keyOf(line)) ?? []
    groups.set(keyOf(line), group)
    group.push(line)
  }
  return [...groups.values()]
}

/** The first line of each group, then the second of each, and so on. */
function takeInTurn(groups: Line[][]): Line[] {
  return Array.from({ length: MAX_LINES }, (_, turn) => groups.flatMap((group) => group[turn] ?? [])).flat()
}

function sumOfChanges(lines: Line[]): number {
  return lines.reduce((sum, { changes }) => sum + changes, 0)
}

function byMarkAndPath(a: Line, b: Line): number {
  const rank = ({ isFolded, mark }: Line): number => (isFolded ? 3 : Object.values(MARKS).indexOf(mark))
  return rank(a) - rank(b) || (a.relative < b.relative ? -1 : 1)
}

function formatLine(folder: string, { mark, relative, changes, isFolded, dirent }: Line): string {
  if (isFolded) return `${mark} ${relative} (${count(changes, 'change')})`
  if (dirent?.isSymbolicLink()) return `${mark} ${relative} -> ${fs.readlinkSync(path.join(folder, relative))}`
  return `${mark} ${relative}${!dirent || dirent.isFile() ? '' : ' (special file)'}`
}
