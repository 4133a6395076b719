import { codeOf, messageOf, TempSessionError } from '../errors.js'
import { printable, quote } from '../text.js'
import { FOLDER } from './file-tree.js'
import { fsExtra } from './libraries.js'
import { FileReader, SMALL_FILE_BYTES } from './open-files.js'
import type { Original } from './original.js'
import { contains, realPath } from './paths.js'
import { walk } from './read-tree.js'
import { removeFile, withWritableFolders } from './remove.js'
import { fs, lstatIfExists, path } from './system.js'

const READABLE = 4

/** Gets each entry that is copied, with its path from the destination. */
export type OnCopy = (relative: string, original: Original | typeof FOLDER) => void

/** Checks that `source` can be copied to `destination`, which need not exist yet, and returns its real path. */
export function checkSource(source: string, destination: string, use: '`from`' | 'copy()'): string {
  const refuse = (problem: string): never => {
    throw new TempSessionError(`The source of ${use}, ${quote(source)}, ${problem}.`)
  }
  let real = source
  try {
    real = fs.realpathNative(source)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') refuse(`cannot be read: ${printable(messageOf(error))}`)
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
 * not. A folder where the other side has a file or link is refused before anything is written.
 */
export function copy(realSource: string, destination: string, onCopy: OnCopy): void {
  const reader = new FileReader()
  // fs-extra calls this for each entry, and copies the entry itself if we return true.
  const filter = (from: string, to: string): boolean => {
    const source = fs.lstatSync(from)
    const relative = from.slice(realSource.length + 1)
    const content = source.isFile() && source.size <= SMALL_FILE_BYTES ? reader.read(from, source) : undefined
    if (source.isDirectory()) onCopy(relative, FOLDER)
    else if (source.isSymbolicLink()) onCopy(relative, { linkTarget: fs.readlinkSync(from) })
    else onCopy(relative, content ? { content } : { copiedFrom: from, size: source.size })
    // For a single file, fs-extra has yet to create the folder.
    if (!content || from === realSource) return true
    writeSmallFile(to, content, source.mode)
    return false
  }
  try {
    const overlaps = overlapsOf(realSource, destination)
    withWritableFolders((unlock) => {
      for (const { target, isFolder } of overlaps) {
        unlock(isFolder ? target : path.dirname(target))
        if (!isFolder) removeFile(target)
      }
      fsExtra().copySync(realSource, destination, { filter })
    })
  } catch (error) {
    if (error instanceof TempSessionError) throw error
    throw new TempSessionError(`Cannot copy ${quote(realSource)}: ${printable(messageOf(error))}`, { cause: error })
  }
}

/** What is already there under the names that a copy needs. */
function overlapsOf(source: string, destination: string): { target: string; isFolder: boolean }[] {
  const overlaps: { target: string; isFolder: boolean }[] = []
  const isMerged = (from: string, target: string, isFolder: boolean): boolean => {
    const old = lstatIfExists(target)
    if (!old) return false
    if (old.isDirectory() !== isFolder) {
      const kind = old.isSymbolicLink() ? 'link' : isFolder ? 'file' : 'folder'
      throw new TempSessionError(
        `Cannot copy the ${isFolder ? 'folder' : 'file'} ${quote(from)} over the ${kind} ${quote(target)}. ` +
          `Remove that first, or ${isFolder ? 'choose another name' : "end the destination with '/' to copy into it"}.`,
      )
    }
    // Throws now if the source is unreadable, before the file that it would replace has been deleted.
    if (lstatIfExists(from)?.isFile()) fs.accessSync(from, READABLE)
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

function writeSmallFile(file: string, content: Buffer, mode: number): void {
  fs.writeFileSync(file, content, { flag: 'wx' })
  // By its path, because Node's `--permission` refuses `fchmod`.
  fs.chmodSync(file, mode)
}
