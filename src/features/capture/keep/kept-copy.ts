// Copies a failure's files. That is done in two steps, because they must be read before `afterEach` changes them, and
// whether they are wanted is known only at the verdict: first into a staging folder, and from there into the session.

import { makeLink } from '../../../core/disk/links.js'
import { FileReader, SMALL_FILE_BYTES } from '../../../core/disk/open-files.js'
import { ancestorsOf, contains } from '../../../core/disk/paths.js'
import { MAX_BYTES, MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { remove, retryWhileBusy } from '../../../core/disk/remove.js'
import { CLOCK_LAG_MS, stampOf } from '../../../core/disk/stamp.js'
import { fs, lstatIfExists, namesIn, path } from '../../../core/disk/system.js'
import { codeOf } from '../../../core/errors.js'
import { LOW_DISK_SPACE } from '../../../core/store/disk-space.js'
import { realDisk, statsOf } from '../files/disk.js'
import { systemTime } from '../files/file-times.js'
import type { OriginOf } from '../origins/origins.js'
import { type Place, topLevelOf } from '../places/places.js'
import type { Item } from '../record/snapshot.js'
import type { Selection } from '../select/select.js'

/** The copies that earlier failures kept, by the path of the original. */
export type EarlierCopies = Map<string, { stamp: string; copy: string; copiedAt: number }>

export interface CopiedFailure {
  selection: Selection
  copy: KeptCopy
  /** As of the copy, so that what `afterEach` does to the files changes no origin. */
  originOf: OriginOf
}

export class KeptCopy {
  /** The reason for each path that was not selected or could not be copied. */
  readonly leftOut: Map<string, string>
  /** If true, nothing has been copied. */
  readonly hasNoRoom: boolean
  readonly #items: Selection['items']
  readonly #staging: string
  readonly #earlier: EarlierCopies
  readonly #reader = new FileReader()
  readonly #copiedAt = systemTime()
  /** For each top-level name in the copy, the folder on disk that it stands for. */
  readonly #topLevel = new Map<string, string>()
  /** The folders created so far, by their path in the copy. */
  readonly #folders = new Set(['.'])
  /** What has been written, by its path in the copy. */
  readonly #written = new Map<string, { original: string; item: Item }>()

  /** `staging` is an empty folder on the same disk as the session. */
  constructor(selection: Selection, staging: string, earlier: EarlierCopies, mayWrite: (bytes: number) => boolean) {
    this.leftOut = new Map(selection.leftOut)
    this.#items = selection.items
    this.#staging = staging
    this.#earlier = earlier
    this.hasNoRoom = !mayWrite(this.#bytesNeeded())
    if (this.hasNoRoom) return
    // Sorting puts each folder before its contents.
    for (const [original, item] of [...selection.items].sort(([a], [b]) => (a < b ? -1 : 1))) {
      try {
        const problem = this.#write(original, item)
        if (problem) this.leftOut.set(original, problem)
      } catch (error) {
        if (codeOf(error) !== 'ENOENT') this.leftOut.set(original, codeOf(error))
      }
    }
  }

  /** Where `original` is in the copy. Two places can have an entry with the same name, and the second then gets `-2`. */
  pathOf(place: Place, original: string): string {
    const inPlace = path.relative(place.folder, original)
    const [name = '.', ...rest] = path.join(place.keptAs, inPlace).split(path.sep)
    if (name === '.') return name
    const source = place.keptAs ? path.resolve(original, ...rest.map(() => '..')) : topLevelOf(place, original)
    for (let number = 1; ; number++) {
      const numbered = number === 1 ? name : `${name}-${number}`
      if (!this.#topLevel.has(numbered)) this.#topLevel.set(numbered, source)
      if (this.#topLevel.get(numbered) === source) return path.join(numbered, ...rest)
    }
  }

  /** A session of `auto` has the originals in it, as `afterEach` left them. A complete copy replaces those. */
  moveInto(session: string): void {
    const incomplete = [...this.leftOut.keys()]
    // The test's clean-up may have taken that session too.
    fs.mkdirSync(session, { recursive: true })
    for (const name of namesIn(this.#staging)) {
      const destination = path.join(session, name)
      if (lstatIfExists(destination)) {
        if (incomplete.some((original) => contains(destination, original))) continue
        remove(destination)
      }
      retryWhileBusy(() => fs.renameSync(path.join(this.#staging, name), destination))
    }
    if (this.#earlier.size > MAX_ENTRIES) this.#earlier.clear()
    // Folders get their modes last, and from the inside out, as a read-only one can be neither filled nor moved.
    for (const [relative, { original, item }] of [...this.#written].reverse()) {
      const copy = path.join(session, relative)
      if (item.kind === 'folder' && statsOf(realDisk, copy)?.isDirectory()) restoreModeAndTime(copy, item)
      if (item.kind === 'file') this.#earlier.set(original, { stamp: stampOf(item), copy, copiedAt: this.#copiedAt })
    }
  }

  discard(): void {
    remove(this.#staging)
  }

  #bytesNeeded(): number {
    // The size of a removed file that could not be saved is not known, so this assumes the largest possible copy.
    if ([...this.leftOut.values()].includes(LOW_DISK_SPACE)) return MAX_BYTES
    const isNew = ([original, item]: [string, Item]): boolean =>
      item.kind === 'file' && this.#earlier.get(original)?.stamp !== stampOf(item)
    return [...this.#items].filter(isNew).reduce((sum, [, { size }]) => sum + size, 0)
  }

  /** Returns the reason if it left the item out. */
  #write(original: string, item: Item): string | undefined {
    const relative = this.pathOf(item.place, original)
    if (relative === '.') return undefined
    // A path can have been a folder and later a link. What was in the folder must not be written through the link.
    if (!this.#makeFolder(path.dirname(relative))) return 'its folder was replaced'
    const copy = path.join(this.#staging, relative)
    if (item.kind === 'folder') this.#makeFolder(relative)
    else if (item.kind === 'link') {
      makeLink(this.#targetInCopy(relative, item), copy)
      fs.lutimesSync(copy, item.mtimeMs / 1000, item.mtimeMs / 1000)
    } else if (!this.#linkToEarlierCopy(original, item, copy)) {
      this.#copyFile(original, item, copy)
      restoreModeAndTime(copy, item)
    }
    this.#written.set(relative, { original, item })
    return undefined
  }

  /** False if a file or link of the copy is in the way. */
  #makeFolder(relative: string): boolean {
    if (this.#folders.has(relative)) return true
    if (this.#written.has(relative) || !this.#makeFolder(path.dirname(relative))) return false
    fs.mkdirSync(path.join(this.#staging, relative))
    this.#folders.add(relative)
    return true
  }

  #copyFile(original: string, item: Item, copy: string): void {
    const { saved = original } = item
    if (typeof saved === 'string' && item.size > SMALL_FILE_BYTES) this.#reader.copy(saved, item, copy)
    else fs.writeFileSync(copy, this.#contentOf(original, item), { flag: 'wx' })
  }

  #contentOf(original: string, item: Item): Buffer {
    const { saved = original } = item
    return typeof saved === 'string' ? this.#reader.read(saved, item) : saved
  }

  /** A file that has not changed since an earlier failure is stored once, with a hard link in each session. */
  #linkToEarlierCopy(original: string, item: Item, copy: string): boolean {
    const earlier = this.#earlier.get(original)
    if (earlier?.stamp !== stampOf(item)) return false
    try {
      // A write leaves the stamp as it was if it comes within one step of the file clock, or sets the time back.
      const isStampReliable = item.ctimeMs < earlier.copiedAt - CLOCK_LAG_MS
      if (!isStampReliable && !this.#contentOf(original, item).equals(fs.readFileSync(earlier.copy))) return false
      fs.linkSync(earlier.copy, copy)
      return true
    } catch {
      // The earlier copy is gone, or the disk has no hard links.
      return false
    }
  }

  /** An absolute link to something that was copied would dangle once the original is removed. */
  #targetInCopy(link: string, { target = '', place: { folder, alias = folder } }: Item): string {
    if (!path.isAbsolute(target)) return target
    const real = contains(alias, target) ? path.join(folder, path.relative(alias, target)) : path.resolve(target)
    const copied = ancestorsOf(real).flatMap((each) => this.#items.get(each) ?? [])[0]
    return copied ? path.relative(path.dirname(link), this.pathOf(copied.place, real)) || '.' : target
  }
}

function restoreModeAndTime(copy: string, { mode, mtimeMs }: Item): void {
  fs.utimesSync(copy, mtimeMs / 1000, mtimeMs / 1000)
  fs.chmodSync(copy, mode & 0o7777)
}
