// Compares a folder with what it started with. `changes()` and the announcement of a kept session both use this.
import type { Dirent } from 'node:fs'
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { type Entries, isFolder } from './baseline.js'
import { FileReader } from './open-files.js'
import { isSame, newExecutableBit, type Original } from './original.js'
import { type Ignores, sortedEntries } from './read-tree.js'
import { fs, lstatIfExists, path } from './system.js'

/** How many entries a baseline, or a listing, goes by. */
export const MAX_COMPARED = 200_000
const CAN_ENTER = 1

export interface Difference {
  kind: 'added' | 'changed' | 'removed' | 'unchanged'
  /** With forward slashes. That of a folder ends with one. */
  relative: string
  type: 'file' | 'link' | 'special file' | 'empty folder' | 'unreadable folder'
  /** For a path that was removed: true if it was not there at the start either. */
  wasAdded?: boolean
  /** Set only if a file has gained or lost its executable bit. */
  isNowExecutable?: boolean
  /** For a link: the target that the test gave it, where the kept link may have another. */
  target?: string
  /** For a file or link that was changed or removed: what it was, if that is known. */
  was?: Original
  origin?: Origin
}

/** The call that made a change. Each frame is in the user's own code, as `path:line` from the project root. */
export interface Origin {
  /** Nearest first. */
  frames: string[]
  /** The one or two of them that a listing has room for. */
  shown: string[]
  /** Whether the nearest is in the test file. */
  isInTestFile: boolean
}

interface CompareOptions {
  ignores?: Ignores
  /** Reports a subfolder that cannot be read, or a file that cannot be compared, instead of throwing. */
  isLenient?: boolean
  /** Counts a gained or lost executable bit as a change. */
  withModes?: boolean
}

/** Each file and link that is or was in `folder`, and each empty folder that was added or removed. It follows no link. */
export function* compare(folder: string, before: Entries | undefined, options: CompareOptions): Generator<Difference> {
  const { ignores, isLenient, withModes } = options
  const reader = new FileReader()

  function* compareFolder(absolute: string, prefix: string, entries: Entries | undefined): Generator<Difference> {
    let dirents: Dirent[]
    try {
      dirents = sortedEntries(absolute)
      // With mode 0444, a folder gives its names, and refuses all access to what has them.
      if (isLenient && dirents.length > 0) fs.accessSync(absolute, CAN_ENTER)
    } catch (error) {
      if (!isLenient || prefix === '') throw error
      if (!entries || [...entries.values()].some(wasReadable))
        yield { kind: entries ? 'changed' : 'added', relative: prefix, type: 'unreadable folder' }
      return
    }
    if (!entries && dirents.length === 0) yield { kind: 'added', relative: prefix, type: 'empty folder' }
    const missing = new Map(entries)
    for (const dirent of dirents) {
      const [target, relative] = [absolute + path.sep + dirent.name, prefix + dirent.name]
      if (ignores?.(relative, dirent.isDirectory())) continue
      const was = entries?.get(dirent.name)
      if (dirent.isDirectory() === isFolder(was)) missing.delete(dirent.name)
      if (dirent.isDirectory()) yield* compareFolder(target, `${relative}/`, isFolder(was) ? was : undefined)
      else if (!was || isFolder(was)) yield { kind: 'added', relative, type: typeOf(dirent) }
      else {
        const same = isSame(target, dirent, was, reader) ?? (isLenient ? false : refuseToGuess(target))
        const isNowExecutable = withModes && dirent.isFile() ? newExecutableBit(was, lstatIfExists(target)) : undefined
        const kind = same && isNowExecutable === undefined ? 'unchanged' : 'changed'
        yield { kind, relative, type: typeOf(dirent), isNowExecutable, was }
      }
    }
    yield* removed(prefix, missing, ignores)
  }

  const isGone = before && before.size > 0 && !fs.statSync(folder, { throwIfNoEntry: false })?.isDirectory()
  yield* isGone ? removed('', before, ignores) : compareFolder(folder, '', before)
}

function* removed(prefix: string, entries: Entries, ignores: Ignores | undefined): Generator<Difference> {
  for (const [name, was] of entries) {
    const relative = prefix + name
    if (ignores?.(relative, isFolder(was))) continue
    if (!isFolder(was)) yield { kind: 'removed', relative, type: typeOfOriginal(was), was }
    else if (was.size === 0) yield { kind: 'removed', relative: `${relative}/`, type: 'empty folder' }
    else yield* removed(`${relative}/`, was, ignores)
  }
}

function refuseToGuess(file: string): never {
  throw new TempSessionError(
    `Cannot tell whether ${quote(file)} has changed. It was written to, and a copy over 256 kB is compared with its ` +
      'source, which has since been changed or removed. Leave the source alone, or call checkpoint() after the copy.',
  )
}

/** At a checkpoint, a folder that cannot be read is taken for empty, and such a file gets a stamp. */
function wasReadable(entry: Entries | Original): boolean {
  return isFolder(entry) ? entry.size > 0 : !('stamp' in entry)
}

function typeOf(dirent: Dirent): Difference['type'] {
  return dirent.isFile() ? 'file' : dirent.isSymbolicLink() ? 'link' : 'special file'
}

function typeOfOriginal(original: Original): Difference['type'] {
  return 'linkTarget' in original ? 'link' : 'isSpecial' in original ? 'special file' : 'file'
}
