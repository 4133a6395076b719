// A temp dir that only one worker uses. Whatever appears in it is that worker's, so it shows what no wrapper can
// observe: the files of child processes, threads and native addons.
import { removeFile } from '../../../core/disk/remove.js'
import { stampOf } from '../../../core/disk/stamp.js'
import { fs, lstatIfExists, path } from '../../../core/disk/system.js'
import { ignoreMissing } from '../../../core/errors.js'
import type { AfterCall } from '../observe/fs-observer.js'
import type { Place } from './places.js'
import { isToolCache, linkCaches } from './tool-caches.js'

// With more entries than this, the suite leaks, and a listing after each test would take longer and longer.
const MAX_ALWAYS_LISTED = 200

export class PrivateTempDir {
  readonly place: Place
  readonly #caches: Record<string, string>
  /** The paths of the entries directly in it. */
  #known = new Set<string>()
  /** While it is too large to list each time: its state after the last change that we observed. */
  #stamp: string | undefined
  #callsInProgress = 0

  constructor(runFolder: string, caches: Record<string, string>) {
    this.place = { folder: fs.mkdtempSync(runFolder + path.sep), kind: 'private', keptAs: '' }
    this.#caches = caches
    linkCaches(caches, this.place.folder)
  }

  /** The entries that have appeared since the last call without a wrapper observing them. */
  takeUnobservedEntries(): string[] {
    if (this.#stamp !== undefined && this.#stamp === this.#readStamp()) return []
    const { folder } = this.place
    const entries = this.#names().flatMap((name) => (isToolCache(name) ? [] : folder + path.sep + name))
    const unobserved = entries.filter((entry) => !this.#known.has(entry))
    this.#known = new Set(entries)
    this.#stamp = entries.length > MAX_ALWAYS_LISTED ? this.#readStamp() : undefined
    return unobserved
  }

  noteEntry(entry: string, exists: boolean): void {
    if (exists) this.#known.add(entry)
    else this.#known.delete(entry)
  }

  /** For a call that adds or removes an entry directly in it. Its effect on the stamp is no reason for a listing. */
  beforeObservedChange(): AfterCall {
    if (this.#callsInProgress === 0 && this.#stamp !== undefined && this.#stamp !== this.#readStamp()) {
      this.#stamp = undefined
    }
    if (this.#stamp === undefined) return undefined
    this.#callsInProgress++
    return () => {
      this.#callsInProgress--
      if (this.#stamp !== undefined) this.#stamp = this.#readStamp()
    }
  }

  /**
   * For a call that removes the temp dir itself, as code does that removes empty parents. The links to the caches must
   * not be in its way, and the test must find a temp dir afterwards.
   */
  beforeOwnRemoval(): AfterCall {
    // Code that removes each empty parent comes here for each file, and a listing takes longer with each one left.
    const [known] = this.#known
    const names = known && lstatIfExists(known) ? [known] : this.#names()
    const links = names.filter((name) => Object.hasOwn(this.#caches, name))
    if (links.length === names.length) for (const name of links) removeFile(path.join(this.place.folder, name))
    return () => lstatIfExists(this.place.folder) ?? this.#names()
  }

  #readStamp(): string {
    return stampOf(lstatIfExists(this.place.folder))
  }

  // Creates the folder again if a test has removed it.
  #names(): string[] {
    const names = ignoreMissing(() => fs.readdirSync(this.place.folder))
    if (names) return names
    fs.mkdirSync(this.place.folder, { mode: 0o700 })
    linkCaches(this.#caches, this.place.folder)
    return []
  }
}
