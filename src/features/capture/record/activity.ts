import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import type { Moment } from './file-times.js'
import type { Place } from './places.js'
import { outermost, type Subtree } from './subtree.js'

const MAX_WRITTEN = 10_000

export type Stage = 'outside tests' | 'beforeEach' | 'body' | 'after the body'

export type UnwatchedWrite = Subtree & { isFolder: boolean }

/** What one attempt at a test has done on disk, or what a test file has done outside its tests. */
export class Activity {
  readonly startedAt: Moment
  /** How many removals the file had made before this began. */
  readonly removalsBefore: number
  /** What it created, and the older files that it wrote to. By path, oldest first. */
  readonly subtrees = new Map<string, Subtree>()
  /** The paths that its calls created, wrote to or removed. Others can work inside one of its subtrees too. */
  readonly written = new Set<string>()
  /** The `written` of each attempt that ran at the same time in this worker. */
  readonly writtenByNeighbours: Set<string>[] = []
  /** Those of `written` that its `beforeEach` hooks wrote. */
  readonly writtenInBeforeEach = new Set<string>()
  /** The older paths that it renamed, or removed without their content being saved. */
  readonly olderGone = new Map<string, { place: Place; isFolder: boolean }>()
  /** Which part of the test is running now. */
  readonly stage: () => Stage
  /** The first thing that it wrote in the unwatched part of the project. */
  unwatchedWrite: UnwatchedWrite | undefined
  hasTooManySubtrees = false

  constructor(startedAt: Moment, removalsBefore: number, stage = (): Stage => 'outside tests') {
    this.stage = stage
    this.startedAt = startedAt
    this.removalsBefore = removalsBefore
  }

  subtreeOf(place: Place, target: string): Subtree | undefined {
    return outermost(this.subtrees, place, target)
  }

  addSubtree(subtree: Subtree): void {
    if (this.subtreeOf(subtree.place, subtree.path)) return
    if (this.subtrees.size < MAX_ENTRIES) this.subtrees.set(subtree.path, subtree)
    else this.hasTooManySubtrees = true
  }

  /** Returns true if `target` was not among those written before. */
  addWritten(target: string): boolean {
    if (this.written.has(target) || this.written.size >= MAX_WRITTEN) return false
    this.written.add(target)
    if (this.stage() === 'beforeEach') this.writtenInBeforeEach.add(target)
    return true
  }

  addOlderGone(target: string, place: Place, isFolder: boolean): void {
    if (this.olderGone.size < MAX_WRITTEN) this.olderGone.set(target, { place, isFolder })
  }
}
