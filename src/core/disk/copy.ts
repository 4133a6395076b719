import type { Stats } from 'node:fs'
import { codeOf, messageOf, TempSessionError } from '../errors.js'
import { printable, quote } from '../text.js'
import { FOLDER } from './file-tree.js'
import { fsExtra } from './libraries.js'
import { makeLink, readLink } from './links.js'
import { FileReader, SMALL_FILE_BYTES } from './open-files.js'
import { isExecutable, type Original } from './original.js'
import { canonical, contains, realPath, spellingOnDisk } from './paths.js'
import { walk } from './read-tree.js'
import { removeFile, withWritableFolders } from './remove.js'
import { CLOCK_LAG_MS, stampOf } from './stamp.js'
import { fs, isWindows, lstatIfExists, now, path } from './system.js'

const READABLE = 4

/** Gets each entry that is copied, with its path from the destination. */
export type OnCopy = (relative: string, original: Original | typeof FOLDER) => void

interface Overlap {
  target: string
  isFolder: boolean
}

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
  if (contains(real, canonical(realPath(destination)))) {
    refuse(`contains ${quote(destination)}, so the copy would never end. Copy a subfolder, or move \`root\` out of it`)
  }
  return real
}

/**
 * Copies with bytes, modes and links as they are. Folders merge, and files and links replace each other, read-only or
 * not. A folder where the other side has a file or link is refused before anything is written.
 */
export function copy(realSource: string, destination: string, onCopy: OnCopy): void {
  try {
    const overlaps = overlapsOf(realSource, destination)
    const isMerge = overlaps.some(({ target, isFolder }) => !isFolder || target !== destination)
    fs.mkdirSync(path.dirname(destination), { recursive: true })
    withWritableFolders((unlock) => {
      for (const { target, isFolder } of overlaps) unlock(isFolder ? target : path.dirname(target))
      // Links come last, because a junction can only be made to a folder that exists.
      for (const [link, target] of copyAllButLinks(realSource, destination, isMerge, onCopy)) {
        unlock(path.dirname(link))
        if (isMerge) removeFile(link)
        makeLink(target, link)
      }
    })
  } catch (error) {
    if (error instanceof TempSessionError) throw error
    throw new TempSessionError(`Cannot copy ${quote(realSource)}: ${printable(messageOf(error))}`, { cause: error })
  }
}

/** Returns the target of each link that is still to be made, by its path. */
function copyAllButLinks(source: string, destination: string, isMerge: boolean, onCopy: OnCopy): Map<string, string> {
  const reader = new FileReader()
  const links = new Map<string, string>()
  // fs-extra calls this for each entry, and copies the entry itself if we return true.
  const filter = (from: string): boolean => {
    const stats = fs.lstatSync(from)
    const inSource = from.slice(source.length + 1)
    const relative = isMerge ? spellingOnDisk(destination, inSource) : inSource
    const to = relative ? destination + path.sep + relative : destination
    if (stats.isDirectory()) onCopy(relative, FOLDER)
    if (stats.isSymbolicLink()) {
      const linkTarget = targetForCopy(from, source)
      links.set(to, linkTarget)
      onCopy(relative, { linkTarget })
    }
    if (stats.isFile()) {
      // Not sooner, or a copy that fails halfway would lose the files that it never came to replace.
      if (isMerge) removeFile(to)
      onCopy(relative, { ...copyFile(from, stats, to, reader), isExecutable: isExecutable(stats) })
    }
    return !stats.isFile() && !stats.isSymbolicLink()
  }
  fsExtra().copySync(source, destination, { filter })
  return links
}

/** What is already there under the names that a copy needs. */
function overlapsOf(source: string, destination: string): Overlap[] {
  const overlaps: Overlap[] = []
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
    if (isFolder && canonical(target) === canonical(source)) {
      throw new TempSessionError(
        `Cannot copy ${quote(source)} to ${quote(destination)}: its subfolder ${quote(from)} would be written over the ` +
          'source itself. Rename the source first, or copy it to another folder.',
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

/** Returns what was copied. */
function copyFile(from: string, stats: Stats, to: string, reader: FileReader): Original {
  const content = stats.size <= SMALL_FILE_BYTES ? reader.read(from, stats) : undefined
  if (content) fs.writeFileSync(to, content, { flag: 'wx' })
  else reader.copy(from, stats, to)
  // By its path, because Node's `--permission` refuses `fchmod`.
  fs.chmodSync(to, stats.mode)
  if (content) return { content }
  // If the source changes, `isSame` goes by the copy's mtime. That is set back a little, because a write in the same
  // step of the clock would otherwise leave it as it is.
  const mtimeMs = now() - CLOCK_LAG_MS
  fs.utimesSync(to, mtimeMs / 1000, mtimeMs / 1000)
  return { source: from, sourceStamp: stampOf(stats), size: stats.size, mtimeMs }
}

// A junction that another worker made, as in a template, has an absolute target. Its copy must lead into the copy.
function targetForCopy(link: string, source: string): string {
  const target = readLink(link)
  return isWindows && contains(source, target) ? path.relative(path.dirname(link), target) || '.' : target
}
