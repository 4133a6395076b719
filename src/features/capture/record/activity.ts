import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { type Place, pathsUpTo } from './places.js'

const MAX_WRITTEN = 10_000

/** A file or folder that is kept with all that is inside it, if its activity fails. */
export interface Root {
  path: string
  place: Place
  /** False for an older file that was written to. */
  isNew: boolean
}

/** What one attempt at a test has done on disk, or what a test file has done outside its tests. */
export class Activity {
  /** In milliseconds, comparable with the times of files. */
  readonly startedAt: number
  /** How many removals the file had made before this began. */
  readonly removalsBefore: number
  /** By path, oldest first. */
  readonly roots = new Map<string, Root>()
  /** What it wrote in places that other workers can write to as well. */
  readonly written = new Set<string>()
  /** The older files that it gave another name. */
  readonly renamedAway = new Map<string, Place>()
  /** What to add to `folders` in order to keep a folder that it made in the unwatched part of the project. */
  unwatchedFolder: string | undefined
  hasTooManyRoots = false

  constructor(startedAt: number, removalsBefore: number) {
    this.startedAt = startedAt
    this.removalsBefore = removalsBefore
  }

  /** The outermost root that is or holds `target`. */
  rootOf(place: Place, target: string): Root | undefined {
    if (this.roots.size === 0) return undefined
    const found = pathsUpTo(place.folder, target).findLast((each) => this.roots.has(each))
    return found === undefined ? undefined : this.roots.get(found)
  }

  addRoot(root: Root): void {
    if (this.rootOf(root.place, root.path)) return
    if (this.roots.size < MAX_ENTRIES) this.roots.set(root.path, root)
    else this.hasTooManyRoots = true
  }

  /** Returns true if `target` was not among those written before. */
  addWritten(target: string): boolean {
    if (this.written.has(target) || this.written.size >= MAX_WRITTEN) return false
    this.written.add(target)
    return true
  }
}
