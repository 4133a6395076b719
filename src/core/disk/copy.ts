// Copies a file or folder into a session, for `from` and `copy()`.
import type { Dirent, Stats } from 'node:fs'
import { captureCallSite, codeOf, ignoreErrors, messageOf, pointAt, TempSessionError } from '../errors.js'
import { printable, quote } from '../text.js'
import { type CopyRoot, gitFileInCopy, linkInCopy } from './copied-link.js'
import { FOLDER } from './file-tree.js'
import { library } from './libraries.js'
import { makeLink } from './links.js'
import { FileReader, SMALL_FILE_BYTES } from './open-files.js'
import { isExecutable, type Original } from './original.js'
import { type NewEntry, overwrite } from './overwrite.js'
import { ancestorsOf, canonical, contains, forwardSlashes, realPath } from './paths.js'
import { type Ignores, sortedEntries } from './read-tree.js'
import { CLOCK_LAG_MS } from './stamp.js'
import { fs, namesIn, now, path } from './system.js'

const READABLE = 4
const GIT_FILE = `${path.sep}.git`

export interface Source {
  /** A real path, once {@link checkSource} has returned it. */
  path: string
  ignores: Ignores
  /** Whether the copy gets the source's modification times. Otherwise it has the time of the copying. */
  keepsTimes?: boolean
  /** Gets each file or folder outside the source that is copied in place of a link to it. */
  onFollow?(target: string): void
  /** Gives other content for the copy of `file`, or undefined for its own. The source is copied to `destination`. */
  contentFor?(file: string, destination: string, session: string): Buffer | undefined
}

/** Gets each entry that is copied, with its path from the session. */
export type OnCopy = (relative: string, original: Original | typeof FOLDER) => void

/** Checks that `source` can be copied to `destination`, which need not exist yet. */
export function checkSource(source: Source, destination: string, use: '`from`' | 'copy()'): Source {
  const { path: given, ignores } = source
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
  const inSource = ancestorsOf(canonical(realPath(destination))).filter((folder) => contains(real, folder))
  const isLeftOut = (folder: string): boolean => folder !== real && ignores(relativeTo(real, folder), true)
  if (inSource.length > 0 && !inSource.some(isLeftOut)) {
    refuse(`contains ${quote(destination)}, so the copy would never end. Copy a subfolder, or \`ignore\` that path`)
  }
  return { ...source, path: real }
}

function relativeTo(folder: string, inside: string): string {
  return forwardSlashes(inside.slice(folder.length + 1))
}

/** A link to a folder counts as a folder, as its copy can be one. */
function isIgnored({ path: top, ignores }: Source, from: string): boolean {
  if (from === top) return false
  const relative = relativeTo(top, from)
  const [asFile, asFolder] = [ignores(relative, false), ignores(relative, true)]
  const isFolder = (): boolean => ignoreErrors(() => fs.statSync(from).isDirectory()) ?? false
  // The disk is asked only if the answer matters.
  return asFile === asFolder || !isFolder() ? asFile : asFolder
}

/** Copies with bytes and modes, to `destination` in `session`. copied-link.ts says what becomes of a link. */
export function copy(source: Source, session: string, destination: string, onCopy: OnCopy): void {
  try {
    new Copier(source, { from: source.path, to: destination }, session, onCopy).copy()
  } catch (error) {
    // Its stack could otherwise start in fs-extra, which calls our `filter`.
    if (error instanceof TempSessionError) throw pointAt(captureCallSite(), error)
    throw new TempSessionError(`Cannot copy ${quote(source.path)}: ${printable(messageOf(error))}`, { cause: error })
  }
}

/** In its methods, `from` is an absolute path in the source, and `to` is that of its copy. */
class Copier {
  readonly #reader = new FileReader()
  /** The links that are still to be made. They come last, because a junction needs a folder that exists. */
  readonly #links = new Map<string, NewEntry>()
  /** The links in whose place a file or folder is still to be copied. */
  readonly #followed = new Map<string, Copier>()
  /** With `keepsTimes`, the source's stats for each path of the copy. */
  readonly #times = new Map<string, Stats>()
  /** What the umask gives. Most files have it already, and need no `chmod`. */
  #modeOfNewFiles: number | undefined

  constructor(
    private readonly source: Source,
    private readonly root: CopyRoot,
    private readonly session: string,
    private readonly onCopy: OnCopy,
  ) {}

  copy(): void {
    const destination = this.root.to
    const entries = this.#plan(this.source.path, destination, fs.statSync(this.source.path))
    fs.mkdirSync(path.dirname(destination), { recursive: true })
    const knownLinks = [...this.#links.values()]
    this.#links.clear()
    overwrite(this.session, [...entries, ...knownLinks])
    for (const copier of this.#followed.values()) copier.copy()
    // The links in the new folders, which were not known until now.
    overwrite(this.session, [...this.#links.values()])
    // Not sooner, because each new entry changes the time of its folder.
    for (const [to, { atimeMs, mtimeMs }] of this.#times) fs.lutimesSync(to, atimeMs / 1000, mtimeMs / 1000)
  }

  /**
   * The entries that copy `from`. A folder that is missing or empty at `to` is one entry, for fs-extra to fill. Any other
   * is merged entry by entry. A link gives none, and is left for later.
   */
  #plan(from: string, to: string, type: Dirent | Stats): NewEntry[] {
    if (type.isSymbolicLink()) {
      this.#planLink(from, to)
      return []
    }
    const entry = this.#entryFor(from, to, type.isDirectory())
    // Throws now if the source is unreadable, before the file that it would replace has been removed.
    fs.accessSync(from, READABLE)
    // fs-extra refuses to copy a folder into itself, even if that part of it is ignored.
    const isMerge = entry.isFolder && (namesIn(to).length > 0 || contains(from, to))
    return isMerge ? this.#planMerge(from, to) : [entry]
  }

  #planLink(link: string, to: string): void {
    if (this.#links.has(to)) return
    const stats = fs.lstatSync(link)
    const inCopy = linkInCopy(link, this.root, to, this.session)
    if ('copyOf' in inCopy) {
      this.source.onFollow?.(inCopy.copyOf)
      this.#followed.set(to, this.#copierInPlaceOf(link, inCopy.copyOf, to))
      return
    }
    const create = (target: string): void => {
      makeLink(inCopy.target, target)
      this.#note(target, stats, { linkTarget: inCopy.target })
    }
    this.#links.set(to, { ...this.#entryFor(link, to, false), create })
  }

  #copierInPlaceOf(link: string, from: string, to: string): Copier {
    const prefix = `${relativeTo(this.source.path, link)}/`
    const ignores: Ignores = (relative, isFolder) => this.source.ignores(prefix + relative, isFolder)
    const contentFor = (file: string): Buffer | undefined => this.source.contentFor?.(file, this.root.to, this.session)
    const source = { ...this.source, path: from, ignores, contentFor }
    return new Copier(source, { from, to, via: { link, root: this.root } }, this.session, this.onCopy)
  }

  #planMerge(folder: string, to: string): NewEntry[] {
    if (canonical(to) === canonical(this.source.path)) {
      throw new TempSessionError(
        `Cannot copy ${quote(this.source.path)}: its subfolder ${quote(folder)} would be written over the source ` +
          'itself. Rename the source first, or copy it to another folder.',
      )
    }
    const inside = sortedEntries(folder).flatMap((dirent) => {
      const from = path.join(folder, dirent.name)
      return this.#unlessSkipped(from, () => this.#plan(from, path.join(to, dirent.name), dirent)) ?? []
    })
    const create = (target: string): void => {
      fs.mkdirSync(target, { recursive: true })
      this.onCopy(target.slice(this.session.length + 1), FOLDER)
    }
    return [{ ...this.#entryFor(folder, to, true), create }, ...inside]
  }

  #entryFor(from: string, to: string, isFolder: boolean): NewEntry {
    const fix = isFolder ? 'choose another name' : "end the destination with '/' to copy into it"
    return {
      relative: to.slice(this.session.length + 1),
      isFolder,
      describeClash: (obstacle) =>
        `Cannot copy the ${isFolder ? 'folder' : 'file'} ${quote(from)} over ${obstacle}. Remove that first, or ${fix}.`,
      create: (target) => this.#unlessSkipped(from, () => this.#create(from, target, fs.lstatSync(from))),
    }
  }

  /** Nothing is in the way by now, except perhaps an empty folder. */
  #create(from: string, to: string, stats: Stats): void {
    if (stats.isFile()) this.#copyFile(from, to, stats)
    else this.#copyFolder(from, to)
  }

  // fs-extra calls `filter` for each entry, and copies the entry itself if we return true. We do so for a folder, and for
  // a socket or a FIFO, which it refuses with an error.
  #copyFolder(folder: string, destination: string): void {
    let lastFolder = destination
    const filter = (from: string, to: string): boolean => {
      const stats = fs.lstatSync(from)
      if (stats.isFile()) this.#copyFile(from, to, stats)
      else if (stats.isSymbolicLink()) this.#planLink(from, to)
      else {
        lastFolder = to
        this.#note(to, stats, FOLDER)
      }
      return !stats.isFile() && !stats.isSymbolicLink()
    }
    try {
      library('fs-extra').copySync(folder, destination, {
        filter: (from, to) => this.#unlessSkipped(from, () => filter(from, to)) ?? false,
      })
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error
      // A folder vanished after `filter` had reported it to `onCopy`, and fs-extra stopped there. We create it empty, so
      // that a listing does not show it as removed, and copy what fs-extra had not reached.
      fs.mkdirSync(lastFolder, { recursive: true })
      const isMissing = ({ relative, isFolder }: NewEntry): boolean =>
        isFolder || !fs.existsSync(path.join(this.session, relative))
      overwrite(this.session, this.#planMerge(folder, destination).filter(isMissing))
    }
  }

  #note(to: string, stats: Stats, original: Original | typeof FOLDER): void {
    this.onCopy(to.slice(this.session.length + 1), original)
    if (this.source.keepsTimes && to !== this.session) this.#times.set(to, stats)
  }

  #copyFile(from: string, to: string, stats: Stats): void {
    const edited = this.source.contentFor?.(from, this.root.to, this.session)
    if (edited) this.#writeFile(to, edited, stats)
    else if (stats.size > SMALL_FILE_BYTES) this.#note(to, stats, this.#copyLargeFile(from, to, stats))
    else {
      const own = this.#reader.read(from, stats)
      const content = to.endsWith(GIT_FILE) ? gitFileInCopy(from, own, this.root) : own
      if (content) this.#writeFile(to, content, stats)
    }
  }

  #writeFile(to: string, content: Buffer, stats: Stats): void {
    fs.writeFileSync(to, content, { flag: 'wx' })
    this.#modeOfNewFiles ??= fs.lstatSync(to).mode
    // By its path, because Node's `--permission` refuses `fchmod`.
    if (stats.mode !== this.#modeOfNewFiles) fs.chmodSync(to, stats.mode)
    this.#note(to, stats, { content, isExecutable: isExecutable(stats) })
  }

  #copyLargeFile(from: string, to: string, stats: Stats): Original {
    this.#reader.copy(from, stats, to)
    fs.chmodSync(to, stats.mode)
    // If the source changes, `isSame` goes by the copy's mtime. That is set back a little, because a write in the same
    // step of the clock would otherwise leave it as it is.
    const mtimeMs = this.source.keepsTimes ? stats.mtimeMs : now() - CLOCK_LAG_MS
    fs.utimesSync(to, mtimeMs / 1000, mtimeMs / 1000)
    return { source: from, sourceStats: stats, size: stats.size, mtimeMs, isExecutable: isExecutable(stats) }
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
