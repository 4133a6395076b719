// Chooses what a failure keeps, by applying the rules of this folder within the size limits.
import type { Subtree } from '../record/activity.js'
import { isReachedWithoutLinks } from '../record/disk.js'
import { pathsUpTo } from '../record/places.js'
import { Snapshot } from '../record/snapshot.js'
import { removalsToUndo } from './clean-up.js'
import { type Failure, isInTest } from './failure.js'
import {
  appearedInTempDir,
  changedInLeftovers,
  created,
  createdOutsideTests,
  reusedFolders,
  writtenTo,
} from './kept.js'
import { type PathTest, writtenByOthers } from './left-out.js'
import { type Entry, withStatuses } from './status.js'

// In a suite that leaks, each failure would otherwise copy more than the one before.
const MAX_OLDER = 200

export interface Selection {
  /** By their path on disk. */
  entries: Map<string, Entry>
  /** The subtrees that the failed code created or wrote to. */
  own: Subtree[]
  /** The top of each subtree that `entries` were taken from, the failed code's own first. */
  tops: string[]
  /** Those of `tops` that had been removed. */
  broughtBack: Set<string>
  /** The reason for each path that could not be taken. */
  leftOut: Map<string, string>
  /** What else is missing, and has no path of its own. */
  omissions: string[]
}

export function select(failure: Failure): Selection {
  const own = [
    ...created(failure),
    ...writtenTo(failure),
    ...appearedInTempDir(failure),
    ...(isInTest(failure) ? changedInLeftovers(failure) : []),
  ]
  const older = isInTest(failure) ? [...createdOutsideTests(failure), ...reusedFolders(failure, own)] : []

  // In this order, so that the limits cut what matters least.
  const collector = new Collector(failure)
  collector.add(own)
  collector.bringBack()
  collector.addOlder(older)

  const { files, tops, broughtBack } = collector
  const entries = withStatuses(failure, files.items, own)
  return { entries, own, tops, broughtBack, leftOut: files.leftOut, omissions: collector.omissions() }
}

/** Gathers the files of the subtrees that it is given, less those that are left out. */
class Collector {
  readonly files: Snapshot
  readonly tops: string[] = []
  readonly broughtBack = new Set<string>()
  readonly #failure: Failure
  readonly #isAnothers: PathTest
  #hasSkippedOlder = false

  constructor(failure: Failure) {
    this.files = new Snapshot(failure.disk)
    this.#failure = failure
    this.#isAnothers = writtenByOthers(failure)
  }

  add(subtrees: Subtree[], alsoSkips?: PathTest): void {
    const { files } = this
    const { recording, disk } = this.#failure
    const skips: PathTest = (target) =>
      recording.places.isIgnored(target) || this.#isAnothers(target) || alsoSkips?.(target) === true
    for (const { place, path } of subtrees) {
      if (files.items.has(path) || !isReachedWithoutLinks(disk, path)) continue
      files.addTree(place, path, skips)
      if (files.items.has(path) || files.leftOut.has(path)) this.tops.push(path)
    }
  }

  addOlder(subtrees: Subtree[]): void {
    const { leftovers } = this.#failure.recording
    const wanted = new Set(subtrees.map(({ path }) => path))
    this.#hasSkippedOlder = subtrees.length > MAX_OLDER
    this.add(subtrees.slice(-MAX_OLDER), (target) => {
      const isSkipped = leftovers.countNewerThan(target) >= MAX_OLDER && !wanted.has(target)
      this.#hasSkippedOlder ||= isSkipped
      return isSkipped
    })
  }

  /** The removals come newest first, so a path that was removed twice is kept as it last was. */
  bringBack(): void {
    const { files, broughtBack } = this
    for (const { path, subtree, files: saved } of removalsToUndo(this.#failure)) {
      for (const [target, reason] of saved.leftOut) files.leaveOut(target, reason)
      for (const [target, item] of saved.items) {
        if (!pathsUpTo(subtree.path, target).some(this.#isAnothers)) files.add(target, item)
      }
      // Of a folder that was removed file by file, only the folder is named.
      if (!files.items.has(path) || pathsUpTo(subtree.path, path).some((each) => broughtBack.has(each))) continue
      broughtBack.add(path)
      this.tops.push(path)
    }
  }

  omissions(): string[] {
    const { activity, recording } = this.#failure
    const omissions: string[] = []
    if (this.#hasSkippedOlder) omissions.push(`what was made before this test, but for the last ${MAX_OLDER} entries`)
    if (activity.hasTooManySubtrees) omissions.push('what was created last (over the limit of 100,000 entries)')
    if (isInTest(this.#failure) && recording.removals.lastDropped > activity.removalsBefore) {
      omissions.push('what was removed earliest (only the last 100 folders, 256 MB and 100,000 entries are saved)')
    }
    return omissions
  }
}
