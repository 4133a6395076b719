// What a call to `node:fs` is aimed at. The wrappers work this out once, and all observers share it.
import type { Stats } from 'node:fs'
import { canonical, realPath } from '../../../core/disk/paths.js'
import { fs, lstatIfExists, now, path } from '../../../core/disk/system.js'
import { type Disk, withListingsCached } from '../files/disk.js'

/**
 * To ask for a folder's real path takes as long as a short write, so calls in a row share it. A call that changes a link
 * puts that link's own folder here. A child process can change one too, so the answer holds only for a millisecond.
 */
let lastFolder: { given: string; real: string; askedAt: number } | undefined

export class Target {
  /** Real up to its last segment. */
  readonly path: string
  /** Of what is there before the call. */
  readonly stats: Stats | undefined
  /** The folders that the call creates on its way, nearest first. */
  readonly newParents: string[]
  #disk: Disk | undefined
  #afterCall: { stats: Stats | undefined } | undefined

  /** `given` is absolute. A call that `writes` follows a link at that path, and creates no parents. */
  constructor(
    readonly given: string,
    writes = false,
  ) {
    this.path = withRealFolder(given)
    this.stats = lstatIfExists(this.path)
    if (writes && this.stats?.isSymbolicLink()) {
      this.path = canonical(realPath(this.path))
      this.stats = lstatIfExists(this.path)
    }
    this.newParents = writes || this.stats ? [] : missingParentsOf(this.path)
  }

  /** For reading a folder's contents before the call. Each folder is listed once, whichever observer asks. */
  get disk(): Disk {
    this.#disk ??= withListingsCached()
    return this.#disk
  }

  /** Of what the call has left there. Read this only once it has finished. */
  get statsAfter(): Stats | undefined {
    this.#afterCall ??= { stats: lstatIfExists(this.path) }
    return this.#afterCall.stats
  }
}

function withRealFolder(target: string): string {
  const [given, askedAt] = [path.dirname(target), now()]
  if (lastFolder?.given !== given || lastFolder.askedAt !== askedAt) {
    lastFolder = { given, real: canonical(given), askedAt }
  }
  return lastFolder.real === given ? target : path.join(lastFolder.real, path.basename(target))
}

function missingParentsOf(target: string): string[] {
  const parent = path.dirname(target)
  return parent === target || fs.existsSync(parent) ? [] : [parent, ...missingParentsOf(parent)]
}
