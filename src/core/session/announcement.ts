// The text that appears next to a test when its session is kept.
import type { Difference } from '../disk/changes.js'
import { readLink } from '../disk/links.js'
import { fs, lstatIfExists, path } from '../disk/system.js'
import { ignoreMissing } from '../errors.js'
import { type KeptSession, REASONS } from '../store/record.js'
import { count, printable } from '../text.js'
import { type AnnouncementDraft, notify } from '../vitest/listeners.js'
import type { Owner } from '../vitest/owner.js'
import { MAX_COMPARED } from './set-up.js'

const MAX_LINES = 20
const MAX_UNCHANGED_NAMED = 5
/** A folder whose changes are counted on one line. */
const FOLDED = /^(?:.*?\/)??(?:\.git|node_modules)\/(?=.)/s
const MARKS = { added: '+', changed: '~', removed: '-', unchanged: ' ' }

/** A line of the listing: one file, an empty folder, or a folded folder. */
interface Line {
  mark: string
  relative: string
  type: Difference['type'] | 'folded'
  changes: number
}

interface Summary {
  lines: Line[]
  /** The first few of the unchanged files, which leave out those in folded folders. */
  firstUnchanged: Line[]
  unchanged: number
  /** How many differences were read. */
  compared: number
}

/** Adds the announcement to those that `owner` sends once its result is final. */
export function prepareAnnouncement(owner: Owner, session: KeptSession, differences: Iterable<Difference>): void {
  const draft: AnnouncementDraft = { session, whatFailed: owner.kind, differences, notes: [], attachments: [] }
  notify('onKeep', owner, draft)
  const { attemptNumber } = owner
  owner.announcements.push({
    session,
    attemptNumber,
    message: formatAnnouncement(draft),
    attachments: draft.attachments,
  })
}

export function formatAnnouncement({ session, whatFailed, differences, notes }: AnnouncementDraft): string {
  const why = session.reason === 'failed' ? `${whatFailed} failed` : REASONS[session.reason]
  const listing = listChanges(session.path, differences, MAX_LINES - 2 - notes.length)
  const lines =
    typeof listing === 'string'
      ? [`temp session kept (${why}, ${listing}): ${session.path}`]
      : [`temp session kept (${why})`, session.path, ...listing.map((line) => `  ${line}`)]
  return [...lines, ...notes].map(printable).join('\n')
}

/** The lines of the listing, or the reason that it has none. */
function listChanges(folder: string, differences: Iterable<Difference>, maxLines: number): string[] | string {
  try {
    if (lstatIfExists(folder)?.isSymbolicLink()) return [`(now a link to ${fs.readlinkSync(folder)})`]
    const { lines, firstUnchanged, unchanged, compared } = summarize(folder, differences)
    if (lines.length + unchanged === 0) return compared === 0 ? 'no files' : 'no changes'
    const format = (line: Line): string => formatLine(folder, line)
    const namesUnchanged = unchanged <= MAX_UNCHANGED_NAMED && lines.length + unchanged <= maxLines
    const last = [
      ...(namesUnchanged || unchanged === 0 ? firstUnchanged.map(format) : [count(unchanged, 'unchanged file')]),
      ...(compared > MAX_COMPARED ? ['… and more after the first 200,000 files'] : []),
    ]
    const room = maxLines - last.length
    const shown = inFairOrder(lines).slice(0, lines.length > room ? room - 1 : room)
    const hidden = sumOfChanges(lines) - sumOfChanges(shown)
    return [
      ...shown.sort(byMarkAndPath).map(format),
      ...(hidden > 0 ? [`… and ${count(hidden, 'more change')}`] : []),
      ...last,
    ]
  } catch {
    return ['(unreadable)']
  }
}

function summarize(folder: string, differences: Iterable<Difference>): Summary {
  const summary: Summary = { lines: [], firstUnchanged: [], unchanged: 0, compared: 0 }
  const foldedLines = new Map<string, Line>()
  /** The folded folders that were there at the start. */
  const older = new Set<string>()
  for (const { kind, relative, type, wasAdded } of differences) {
    if (++summary.compared > MAX_COMPARED) break
    const line: Line = { mark: MARKS[kind], relative, type, changes: 1 }
    const folded = FOLDED.exec(relative)?.[0]
    if (folded === undefined) {
      if (kind !== 'unchanged') summary.lines.push(line)
      else if (++summary.unchanged <= MAX_UNCHANGED_NAMED) summary.firstUnchanged.push(line)
      continue
    }
    if (kind !== 'added' && !wasAdded) older.add(folded)
    if (kind === 'unchanged') continue
    const changes = (foldedLines.get(folded)?.changes ?? 0) + 1
    foldedLines.set(folded, { ...line, relative: folded, type: 'folded', changes })
  }
  for (const line of foldedLines.values()) {
    // A folder such as `.git` that was there at the start, and has only gained or lost files, has changed.
    if (fs.existsSync(path.join(folder, line.relative)))
      line.mark = older.has(line.relative) ? MARKS.changed : MARKS.added
    summary.lines.push(line)
  }
  return summary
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
  const rank = ({ type, mark }: Line): number => (type === 'folded' ? 3 : Object.values(MARKS).indexOf(mark))
  return rank(a) - rank(b) || (a.relative < b.relative ? -1 : 1)
}

function formatLine(folder: string, { mark, relative, type, changes }: Line): string {
  const start = `${mark} ${relative}`
  if (type === 'folded') return `${start} (${count(changes, 'change')})`
  // A link whose name is not UTF-8 cannot be found by the name that we have for it.
  const target = type === 'link' && mark !== MARKS.removed && ignoreMissing(() => readLink(path.join(folder, relative)))
  if (target) return `${start} -> ${target}`
  return type === 'special file' || type === 'unreadable folder' ? `${start} (${type})` : start
}
