import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import type { Moment } from '../files/file-times.js'
import { PathStates, type Surroundings } from './path-states.js'

const MAX_PATHS = 10_000

export type Stage = 'outside tests' | 'beforeEach' | 'body' | 'after the body'

export interface UnwatchedWrite {
  /** The stamp of what was there before. Empty if nothing was. */
  before: string
  /** The highest folder that the call creates, if any. */
  newFolder: string | undefined
}

/** What one attempt at a test has done on disk, or what a test file has done outside its tests. */
export class Activity {
  readonly states: PathStates
  /** The paths that its calls created, wrote to or removed, each with the stage of the first such call. */
  readonly targets = new Map<string, Stage>()
  /** The targets of other code in this worker while this ran, and the earlier ones of attempts that were running. */
  readonly targetsOfOthers = new Set<string>()
  /** For each folder that it listed, as the call spelled it: how many removals the file had made by then. */
  readonly listedAfter = new Map<string, number>()
  /** The first call that wrote to each path in the unwatched part of the project. */
  readonly unwatchedWrites = new Map<string, UnwatchedWrite>()

  constructor(
    surroundings: Surroundings,
    readonly startedAt: Moment,
    /** How many removals the file had made before this began. */
    readonly removalsBefore = 0,
    /** Which part of the test is running now. */
    readonly stage = (): Stage => 'outside tests',
  ) {
    this.states = new PathStates(startedAt, surroundings)
  }

  /** Returns true if `target` is a new one. */
  addTarget(target: string): boolean {
    if (this.targets.has(target) || this.targets.size >= MAX_PATHS) return false
    this.targets.set(target, this.stage())
    return true
  }

  addUnwatchedWrite(target: string, write: UnwatchedWrite): void {
    if (!this.unwatchedWrites.has(target) && this.unwatchedWrites.size < MAX_PATHS)
      this.unwatchedWrites.set(target, write)
  }

  addTargetOfOthers(target: string): void {
    if (this.targetsOfOthers.size < MAX_ENTRIES) this.targetsOfOthers.add(target)
  }

  addListing(folder: string, removalsSoFar: number, isEmpty: boolean): void {
    // On Windows, rimraf lists a folder a second time when it has emptied it.
    if (this.listedAfter.has(folder) ? !isEmpty : this.listedAfter.size < MAX_PATHS) {
      this.listedAfter.set(folder, removalsSoFar)
    }
  }
}
