// A temp dir that only one worker uses. Whatever appears in it is that worker's, so it shows what no wrapper can
// observe: the files of child processes, threads and native addons.
import { removeFile } from '../../../core/disk/remove.js'
import { fs, lstatIfExists, path } from '../../../core/disk/system.js'
import { ignoreMissing } from '../../../core/errors.js'
import type { AfterCall, FsObserver } from '../observe/fs-observer.js'
import type { Target } from '../observe/target.js'
import type { Place } from './places.js'
import { isToolCache, linkCaches } from './tool-caches.js'

// With more entries than this, the suite leaks, and a listing after each test would take longer and longer.
const MAX_ALWAYS_LISTED = 200

export class PrivateTempDir implements FsObserver {
  readonly place: Place
  readonly #caches: Record<string, string>
  /** The paths of the entries directly in it. */
  #known = new Set<string>()
  /** While it is too large to list each time: what `#readState` gave after the last change that we observed. */
  #state: string | undefined
  #callsInProgress = 0

  constructor(runFolder: string, caches: Record<string, string>) {
    this.place = { folder: fs.mkdtempSync(runFolder + path.sep), kind: 'private', keptAs: '' }
    this.#caches = caches
    linkCaches(caches, this.place.folder)
  }

  /** The entries that have appeared since the last call without a wrapper observing them. */
  takeUnobservedEntries(): string[] {
    if (this.#state !== undefined && this.#state === this.#readState()) return []
    const { folder } = this.place
    const entries = this.#names().flatMap((name) => (isToolCache(name) ? [] : folder + path.sep + name))
    const unobserved = entries.filter((entry) => !this.#known.has(entry))
    this.#known = new Set(entries)
    this.#state = entries.length > MAX_ALWAYS_LISTED ? this.#readState() : undefined
    return unobserved
  }

  beforeWrite({ path: target, stats, newParents }: Target): AfterCall {
    const entry = newParents.at(-1) ?? target
    if (stats || path.dirname(entry) !== this.place.folder) return undefined
    // Now, because the entry of an async call is on disk before that call has finished.
    this.#known.add(entry)
    return this.#beforeObservedChange()
  }

  beforeMkdtemp(example: Target): AfterCall {
    if (path.dirname(example.path) !== this.place.folder) return undefined
    return this.#beforeObservedChange((hasSucceeded, folder) => hasSucceeded && this.#known.add(folder as string))
  }

  beforeRemoval(target: Target): AfterCall {
    if (target.path === this.place.folder) return this.#beforeOwnRemoval()
    if (path.dirname(target.path) !== this.place.folder) return undefined
    return this.#beforeObservedChange(() => target.statsAfter || this.#known.delete(target.path))
  }

  /** For a call that adds or removes an entry directly in it. That change is no reason for a listing. */
  #beforeObservedChange(after?: AfterCall): AfterCall {
    const hasUnobservedChange = this.#callsInProgress === 0 && this.#state && this.#state !== this.#readState()
    if (hasUnobservedChange) this.#state = undefined
    this.#callsInProgress++
    return (hasSucceeded, result) => {
      this.#callsInProgress--
      this.#state &&= this.#readState()
      after?.(hasSucceeded, result)
    }
  }

  /**
   * For a call that removes the temp dir itself, as code does that removes empty parents. The links to the caches must
   * not be in its way, and the test must find a temp dir afterwards.
   */
  #beforeOwnRemoval(): AfterCall {
    // Code that removes each empty parent comes here for each file, and a listing takes longer with each one left.
    const [known] = this.#known
    const names = known && lstatIfExists(known) ? [known] : this.#names()
    const links = names.filter((name) => Object.hasOwn(this.#caches, name))
    if (links.length === names.length) for (const name of links) removeFile(path.join(this.place.folder, name))
    return () => lstatIfExists(this.place.folder) ?? this.#names()
  }

  // The time alone could miss a new entry, as its clock moves in steps.
  #readState(): string {
    const { ctimeMs, nlink, size } = lstatIfExists(this.place.folder) ?? {}
    return `${ctimeMs} ${nlink} ${size}`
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
