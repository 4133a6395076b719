// The lines that say how a folder has changed, within a limited number of them.
import type { Difference } from '../disk/changes.js'
import { readLink } from '../disk/links.js'
import { resolveEntry } from '../disk/paths.js'
import { fs, path } from '../disk/system.js'
import { ignoreErrors } from '../errors.js'
import { count } from '../text.js'
import { chooseLines, MAX_ERROR_CHARACTERS, namedBy } from './line-choice.js'

const MAX_UNCHANGED_NAMED = 5
/** Matches a folder whose changes are counted on one line. Its group has the path from that folder's name on. */
const FOLDED = /^(?:.*?\/)??(?=((?:\.git|node_modules)\/.+))[^/]+\//s
const MARKS = { added: '+', changed: '~', removed: '-', unchanged: ' ' }

/** A line of the listing: one file, an empty folder, or a folded folder. */
interface Line extends Difference {
  /** For a folded folder: how many changes it has. */
  changes?: number
}

interface ListingOptions {
  /** Where the paths start. */
  folder: string
  maxLines: number
  /** The paths that this names are shown before others. */
  errorText: string
  /** What to run to see the changes that do not fit. */
  showCommand?: string
}

export function listChanges(differences: Difference[], options: ListingOptions): string[] {
  const { folder, maxLines, showCommand } = options
  const errorText = options.errorText.slice(0, MAX_ERROR_CHARACTERS)
  const format = (line: Line): string => formatLine(folder, line)
  // A name alone, such as `package.json`, does not mean the hundreds in `node_modules`.
  const mayBeMeant = ({ relative }: Difference): boolean => {
    const [, fromFolded] = FOLDED.exec(relative) ?? []
    return !fromFolded || errorText.includes(fromFolded)
  }
  const named = namedBy(errorText, differences.filter(mayBeMeant))
  const lines = foldFolders(folder, differences, named)
  const changes = lines.filter(({ kind }) => kind !== 'unchanged')
  const unchanged = lines.filter(({ kind }) => kind === 'unchanged')

  const namesAll = unchanged.length <= MAX_UNCHANGED_NAMED && lines.length <= maxLines
  const unchangedShown = namesAll
    ? unchanged
    : unchanged.filter((line) => named.has(line)).slice(0, MAX_UNCHANGED_NAMED)
  const others = unchanged.length - unchangedShown.length
  const noun = unchangedShown.length > 0 ? 'other unchanged file' : 'unchanged file'
  const last = [...unchangedShown.map(format), ...(others > 0 ? [count(others, noun)] : [])]

  const room = maxLines - last.length
  const shown = changes.length > room ? chooseLines(changes, named, room - 1) : changes
  const hidden = sumOfChanges(changes) - sumOfChanges(shown)
  const rest = `… and ${count(hidden, 'more change')}${showCommand ? `: ${showCommand}` : ''}`
  return [...shown.sort(byMarkAndPath).map(format), ...last, ...(hidden > 0 ? [rest] : [])]
}

/** Puts one line in place of all that is in a folder such as `.git`, except for the paths in `named`. */
function foldFolders(folder: string, differences: Difference[], named: Set<Difference>): Line[] {
  const lines: Line[] = []
  const foldedLines = new Map<string, Line>()
  /** The folded folders that were there at the start. */
  const older = new Set<string>()
  for (const difference of differences) {
    const { kind, type, wasAdded, origin } = difference
    const relative = FOLDED.exec(difference.relative)?.[0]
    if (relative !== undefined && kind !== 'added' && !wasAdded) older.add(relative)
    if (relative === undefined || named.has(difference)) lines.push(difference)
    else if (kind !== 'unchanged') {
      const { changes = 0, origin: earlier } = foldedLines.get(relative) ?? { origin }
      // The folder has an origin only if all its changes have the same one.
      const shared = earlier?.shown.join() === origin?.shown.join() ? origin : undefined
      foldedLines.set(relative, { kind, relative, type, changes: changes + 1, origin: shared })
    }
  }
  for (const line of foldedLines.values()) {
    // A folder that was there at the start, and has only gained or lost files, has changed.
    if (fs.existsSync(path.join(folder, line.relative))) line.kind = older.has(line.relative) ? 'changed' : 'added'
    lines.push(line)
  }
  return lines
}

function sumOfChanges(lines: Line[]): number {
  return lines.reduce((sum, { changes = 1 }) => sum + changes, 0)
}

export function byMarkAndPath(a: Line, b: Line): number {
  const rank = ({ changes, kind }: Line): number => (changes ? 3 : Object.keys(MARKS).indexOf(kind))
  return rank(a) - rank(b) || (a.relative < b.relative ? -1 : 1)
}

export function formatLine(folder: string, line: Line): string {
  const start = `${MARKS[line.kind]} ${line.relative}${detailOf(folder, line)}`
  return [start, ...(line.origin?.shown ?? [])].join(' ← ')
}

function detailOf(folder: string, { kind, relative, type, changes, isNowExecutable, target }: Line): string {
  if (changes) return ` (${count(changes, 'change')})`
  if (isNowExecutable !== undefined) return isNowExecutable ? ' (now executable)' : ' (no longer executable)'
  if (type === 'special file' || type === 'unreadable folder') return ` (${type})`
  if (type !== 'link' || kind === 'removed') return ''
  // A link whose name is not UTF-8 cannot be found by the name that we have for it.
  const shown = target ?? ignoreErrors(() => readLink(resolveEntry(folder, relative).target))
  return shown ? ` -> ${shown}` : ''
}
