// Copies a file or folder into a session, for `from` and `copy()`.
import type { Dirent, Stats } from 'node:fs'
import { codeOf, messageOf, TempSessionError } from '../errors.js'
import { printable, quote } from '../text.js'
import { targetInCopy } from './copied-link.js'
import { FOLDER } from './file-tree.js'
import { fsExtra } from './libraries.js'
import { makeLink } from './links.js'
import { FileReader, SMALL_FILE_BYTES } from './open-files.js'
import { isExecutable, type Original } from './original.js'
import { type NewEntry, overwrite } from './overwrite.js'
import { ancestorsOf, canonical, contains, forwardSlashes, realPath } from './paths.js'
import { type Ignores, sortedEntries } from './read-tree.js'
import { CLOCK_LAG_MS, stampOf } from './stamp.js'
import { fs, namesIn, now, path } from './system.js'

const READABLE = 4

export interface Source {
  /** A real path. */
  path: string
  ignores: Ignores
  /** Whether the copy gets the source's modification times. Otherwise it is new. */
  keepsTimes?: boolean
}

/** Gets each entry that is copied, with its path from the session. */
export type OnCopy = (relative: string, original: Original | typeof FOLDER) => void

/** Checks that `given` can be copied to `destination`, which need not exist yet. */
export function checkSource(given: string, ignores: Ignores, destination: string, use: '`from`' | 'copy()'): Source {
  const refuse = (problem: string): never => {
    throw new TempSessionError(`The source of ${use}, ${quote(given)}, ${problem}.`)
  }
  let real = given
  try {
    real = fs.realpathNative(given)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') refuse(`cannot be read: ${printable(messageOf(error))}`)
    refuse('does not exist. Give a path from the project root, an absolute path or a file URL')
  }
  const stats = fs.statSync(real)
  if (use === '`from`' && !stats.isDirectory()) refuse('is not a folder. For one file, use `files` or copy()')
  if (!stats.isDirectory() && !stats.isFile()) refuse('is neither a file nor a folder. Give one of those')
  const source = { path: real, ignores }
  const inSource = ancestorsOf(canonical(realPath(destination))).filter((folder) => contains(real, folder))
  if (inSource.length > 0 && !inSource.some((folder) => isIgnored(source, folder))) {
    refuse(`contains ${quote(destination)}, so the copy would never end. Copy a subfolder, or \`ignore\` that path`)
  }
  return source
}

function isIgnored({ path: top, ignores }: Source, from: string): boolean {
  return from !== top && ignores(forwardSlashes(from.slice(top.length + 1)))
}

/** Copies with bytes and modes, to the path `relative` in `session`. copied-link.ts says what becomes of a link. */
export function copy(source: Source, session: string, relative: string, onCopy: OnCopy): void {
  try {
    new Copier(source, session, onCopy).copyTo(relative)
  } catch (error) {
    if (error instanceof TempSessionError) throw error
    throw new TempSessionError(`Cannot copy ${quote(source.path)}: ${printable(messageOf(error))}`, { cause: error })
  }
}

/** In its methods, `from` is an absolute path in the source, and `relative` is the path of its copy from the session. */
class Copier {
  readonly #reader = new FileReader()
  /** Links come last, because a junction can only be made to a folder that exists. */
  readonly #links: NewEntry[] = []
  readonly #times = new Map<string, Stats>()

  constructor(
    readonly source: Source,
    readonly session: string,
    readonly onCopy: OnCopy,
  ) {}

  copyTo(relative: string): void {
    const entries = this.#plan(this.source.path, relative, fs.statSync(this.source.path))
    fs.mkdirSync(path.dirname(path.join(this.session, relative)), { recursive: true })
    overwrite(this.session, [...entries, ...this.#links.splice(0)])
    // The links in the new folders, which were not known until now.
    overwrite(this.session, this.#links)
    // Not sooner, because each new entry changes the time of its folder.
    for (const [to, { atimeMs, mtimeMs }] of this.#times) fs.lutimesSync(to, atimeMs / 1000, mtimeMs / 1000)
  }

  /** The entry for `from`. If it merges with a folder that has contents, also the entries for what is in it. */
  #plan(from: string, relative: string, type: Dirent | Stats): NewEntry[] {
    const entry = this.#entryFor(from, relative, type.isDirectory())
    if (type.isSymbolicLink()) {
      this.#links.push(entry)
      return []
    }
    // Throws now if the source is unreadable, before the file that it would replace has been removed.
    fs.accessSync(from, READABLE)
    const to = path.join(this.session, relative)
    // fs-extra refuses to copy a folder into itself, even if that part of it is ignored.
    if (!entry.isFolder || (namesIn(to).length === 0 && !contains(from, to))) return [entry]
    if (canonical(to) === canonical(this.source.path)) {
      throw new TempSessionError(
        `Cannot copy ${quote(this.source.path)}: its subfolder ${quote(from)} would be written over the source ` +
          'itself. Rename the source first, or copy it to another folder.',
      )
    }
    const inside = sortedEntries(from).flatMap((dirent) => {
      const inner = path.join(from, dirent.name)
      return this.#unlessSkipped(inner, () => this.#plan(inner, path.join(relative, dirent.name), dirent)) ?? []
    })
    const create = (spelled: string): void => {
      fs.mkdirSync(to, { recursive: true })
      this.onCopy(spelled, FOLDER)
    }
    return [{ ...entry, create }, ...inside]
  }

  #entryFor(from: string, relative: string, isFolder: boolean): NewEntry {
    const fix = isFolder ? 'choose another name' : "end the destination with '/' to copy into it"
    return {
      relative,
      isFolder,
      describeClash: (obstacle) =>
        `Cannot copy the ${isFolder ? 'folder' : 'file'} ${quote(from)} over ${obstacle}. Remove that first, or ${fix}.`,
      create: (spelled) => this.#unlessSkipped(from, () => this.#create(from, spelled, fs.lstatSync(from))),
    }
  }

  /** Nothing is in the way by now, except perhaps an empty folder. */
  #create(from: string, relative: string, stats: Stats): void {
    const to = path.join(this.session, relative)
    if (stats.isFile()) this.onCopy(relative, { ...this.#copyFile(from, stats, to), isExecutable: isExecutable(stats) })
    else if (stats.isSymbolicLink()) {
      const linkTarget = targetInCopy(from, this.source.path, to, this.session)
      makeLink(linkTarget, to)
      this.onCopy(relative, { linkTarget })
    } else this.#copyFolder(from, relative, to)
    if (this.source.keepsTimes && to !== this.session) this.#times.set(to, stats)
  }

  // fs-extra creates the folder with its mode, and refuses a socket or a FIFO. It gets one folder at a time, because it
  // would give up the whole copy if a subfolder vanished.
  #copyFolder(folder: string, relative: string, to: string): void {
    const copyInside = (from: string, inner: string): void => {
      const stats = fs.lstatSync(from)
      if (stats.isSymbolicLink()) this.#links.push(this.#entryFor(from, inner, false))
      else this.#create(from, inner, stats)
    }
    const filter = (from: string, copy: string): boolean => {
      if (from !== folder) this.#unlessSkipped(from, () => copyInside(from, copy.slice(this.session.length + 1)))
      return from === folder
    }
    try {
      fsExtra().copySync(folder, to, { filter })
    } finally {
      // A folder that vanishes can leave an empty copy.
      if (fs.existsSync(to)) this.onCopy(relative, FOLDER)
    }
  }

  /** Returns what was copied. */
  #copyFile(from: string, stats: Stats, to: string): Original {
    const content = stats.size <= SMALL_FILE_BYTES ? this.#reader.read(from, stats) : undefined
    if (content) fs.writeFileSync(to, content, { flag: 'wx' })
    else this.#reader.copy(from, stats, to)
    // By its path, because Node's `--permission` refuses `fchmod`.
    fs.chmodSync(to, stats.mode)
    if (content) return { content }
    // If the source changes, `isSame` goes by the copy's mtime. That is set back a little, because a write in the same
    // step of the clock would otherwise leave it as it is.
    const mtimeMs = this.source.keepsTimes ? stats.mtimeMs : now() - CLOCK_LAG_MS
    fs.utimesSync(to, mtimeMs / 1000, mtimeMs / 1000)
    return { source: from, sourceStamp: stampOf(stats), size: stats.size, mtimeMs }
  }

  /** Skips what is ignored, and what vanishes during the copy, as git's `maintenance.lock` does. */
  #unlessSkipped<T>(from: string, action: () => T): T | undefined {
    try {
      return isIgnored(this.source, from) ? undefined : action()
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' || from === this.source.path) throw error
      // Node puts U+FFFD into such a name, and then does not find it.
      if (!path.basename(from).includes('\ufffd')) return undefined
      throw new TempSessionError(
        `Cannot copy ${quote(from)}: its name is not valid UTF-8. Rename it, or \`ignore\` it.`,
      )
    }
  }
}
