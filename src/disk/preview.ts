import { plain } from '../text.js'
import { entryAt, fs } from './node.js'
import { type WalkEntry, walk } from './walk.js'

const MAX_SHOWN = 20
const MAX_COUNTED = 10_000

/** The first entries of a folder as indented lines, then a count of the rest. */
export function preview(folder: string): string[] {
  const lines: string[] = []
  let hidden = 0
  try {
    if (entryAt(folder)?.isSymbolicLink()) return [`(now a link to ${plain(fs.readlinkSync(folder))})`]
    for (const entry of walk(folder, 'skip')) {
      if (lines.length < MAX_SHOWN) lines.push('  '.repeat(entry.depth) + plain(label(entry)))
      else if (++hidden === MAX_COUNTED) return [...lines, `… and at least ${hidden} more`]
    }
    if (lines.length === 0) return fs.readdirSync(folder).length === 0 ? ['(empty)'] : []
  } catch {
    return [...lines, '(unreadable)']
  }
  return hidden > 0 ? [...lines, `… and ${hidden} more`] : lines
}

function label({ path, dirent }: WalkEntry): string {
  if (dirent.isDirectory()) return `${dirent.name}/`
  if (dirent.isSymbolicLink()) return `${dirent.name} -> ${fs.readlinkSync(path)}`
  return dirent.isFile() ? dirent.name : `${dirent.name} (special file)`
}
