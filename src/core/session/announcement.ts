// The text that appears next to a test when its session is kept.
import { type WalkEntry, walk } from '../disk/read-tree.js'
import { entryAt, fs } from '../disk/system.js'
import { type KeptSession, REASONS } from '../store/record.js'
import { plain } from '../text.js'

const MAX_SHOWN = 20
const MAX_COUNTED = 10_000
const FOLDED = ['.git', 'node_modules']

/** `failed` names what failed, as in 'test'. `notes` follow the listing. */
export function wordAnnouncement({ reason, path }: KeptSession, failed: string, notes: string[]): string {
  const why = reason === 'failed' ? `${failed} failed` : REASONS[reason]
  const lines = [`temp session kept (${why})`, path, ...preview(path).map((line) => `  ${line}`), ...notes]
  return lines.map(plain).join('\n')
}

/**
 * The first entries of a folder as indented lines, then a count of the rest. The top level has first call on the room.
 */
function preview(folder: string): string[] {
  const lines: string[] = []
  try {
    if (entryAt(folder)?.isSymbolicLink()) return [`(now a link to ${fs.readlinkSync(folder)})`]
    const topLevel = fs.readdirSync(folder).length
    if (topLevel === 0) return ['(empty)']
    let roomBelow = MAX_SHOWN - topLevel
    let hidden = 0
    const enters = (entry: WalkEntry): boolean => !isFolded(entry) && hidden < MAX_COUNTED
    for (const entry of walk(folder, { isLenient: true, enters })) {
      const isShown = entry.depth === 0 ? lines.length < MAX_SHOWN : roomBelow-- > 0
      if (isShown) lines.push('  '.repeat(entry.depth) + label(entry))
      else hidden++
    }
    return hidden > 0 ? [...lines, `… and ${amount(hidden)} more`] : lines
  } catch {
    return [...lines, '(unreadable)']
  }
}

function isFolded({ dirent }: WalkEntry): boolean {
  return dirent.isDirectory() && FOLDED.includes(dirent.name)
}

function label(entry: WalkEntry): string {
  const { path, dirent } = entry
  if (isFolded(entry)) {
    let inside = 0
    for (const _ of walk(path, { isLenient: true })) if (++inside === MAX_COUNTED) break
    return `${dirent.name}/ (${amount(inside)} ${inside === 1 ? 'entry' : 'entries'})`
  }
  if (dirent.isDirectory()) return `${dirent.name}/`
  if (dirent.isSymbolicLink()) return `${dirent.name} -> ${fs.readlinkSync(path)}`
  return dirent.isFile() ? dirent.name : `${dirent.name} (special file)`
}

function amount(counted: number): string {
  return counted < MAX_COUNTED ? String(counted) : `at least ${counted}`
}
