import { codeOf, messageOf, TempSessionError } from '../errors.js'
import { plain, quote } from '../text.js'
import { fsExtra } from './libraries.js'
import { contains, realPath } from './paths.js'
import { walk } from './read-tree.js'
import { unlocking } from './remove.js'
import { entryAt, fs, path } from './system.js'

const SMALL_FILE_BYTES = 256 * 1024
const READABLE = 4

/** Checks that `source` can be copied to `destination`, which need not exist yet, and returns its real path. */
export function checkSource(source: string, destination: string, use: '`from`' | 'copy()'): string {
  const refuse = (problem: string): never => {
    throw new TempSessionError(`The source of ${use}, ${quote(source)}, ${problem}.`)
  }
  let real = source
  try {
    real = fs.realpathNative(source)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') refuse(`cannot be read: ${plain(messageOf(error))}`)
    refuse('does not exist. Give a path from the project root, an absolute path or a file URL')
  }
  const stats = fs.statSync(real)
  if (use === '`from`' && !stats.isDirectory()) refuse('is not a folder. For one file, use `files` or copy()')
  if (!stats.isDirectory() && !stats.isFile()) refuse('is neither a file nor a folder. Give one of those')
  if (contains(real, realPath(destination))) {
    refuse(`contains ${quote(destination)}, so the copy would never end. Copy a subfolder, or move \`root\` out of it`)
  }
  return real
}

/**
 * Copies with bytes, modes and links as they are. Folders merge, and files and links replace each other, read-only or
 * not. A folder against anything else is refused before the first write.
 */
export function copy(realSource: string, destination: string): void {
  try {
    const overlaps = overlapsOf(realSource, destination)
    unlocking((unlock) => {
      for (const { target, isFolder } of overlaps) {
        unlock(isFolder ? target : path.dirname(target))
        if (!isFolder) fs.unlinkSync(target)
      }
      const filter = (from: string, to: string): boolean => from === realSource || !copyIfSmall(from, to)
      fsExtra().copySync(realSource, destination, { filter })
    })
  } catch (error) {
    if (error instanceof TempSessionError) throw error
    throw new TempSessionError(`Cannot copy ${quote(realSource)}: ${plain(messageOf(error))}`, { cause: error })
  }
}

/** What is already there under the names that a copy needs. */
function overlapsOf(source: string, destination: string): { target: string; isFolder: boolean }[] {
  const overlaps: { target: string; isFolder: boolean }[] = []
  const isMerged = (from: string, target: string, isFolder: boolean): boolean => {
    const old = entryAt(target)
    if (!old) return false
    if (old.isDirectory() !== isFolder) {
      const kind = old.isSymbolicLink() ? 'link' : isFolder ? 'file' : 'folder'
      throw new TempSessionError(
        `Cannot copy the ${isFolder ? 'folder' : 'file'} ${quote(from)} over the ${kind} ${quote(target)}. ` +
          `Remove that first, or ${isFolder ? 'choose another name' : "end the destination with '/' to copy into it"}.`,
      )
    }
    // Nothing makes way for a file that cannot be read.
    if (entryAt(from)?.isFile()) fs.accessSync(from, READABLE)
    overlaps.push({ target, isFolder })
    return isFolder
  }
  if (!isMerged(source, destination, fs.statSync(source).isDirectory())) return overlaps
  const targetOf = ({ relative }: { relative: string }): string => path.join(destination, relative)
  const enters = (entry: { relative: string }): boolean => overlaps.at(-1)?.target === targetOf(entry)
  for (const entry of walk(source, { isLenient: true, enters })) {
    isMerged(entry.path, targetOf(entry), entry.dirent.isDirectory())
  }
  return overlaps
}

// `copyFile` truncates its target, which makes ext4 flush it. Reading and writing a small file is several times faster.
function copyIfSmall(from: string, to: string): boolean {
  const source = fs.lstatSync(from)
  if (!source.isFile() || source.size > SMALL_FILE_BYTES) return false
  fs.writeFileSync(to, fs.readFileSync(from), { flag: 'wx' })
  fs.chmodSync(to, source.mode)
  return true
}
