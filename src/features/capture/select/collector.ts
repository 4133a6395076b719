// Gathers the files that the rules name, less those that are left out, and within the size limits.
import { path } from '../../../core/disk/system.js'
import { entriesIn, isReachedWithoutLinks, statsOf } from '../files/disk.js'
import type { Moment } from '../files/file-times.js'
import { type PathTest, pathsUpTo, type Subtree } from '../places/places.js'
import type { Removal } from '../record/removals.js'
import { Snapshot } from '../record/snapshot.js'
import { type Failure, isInTest } from './failure.js'
import { isInLeftOut, writtenByOthers } from './left-out.js'

// In a suite that leaks, each failure would otherwise copy more than the one before.
const MAX_OLDER = 200

export class Collector {
  readonly files: Snapshot
  readonly tops: string[] = []
  readonly broughtBack = new Set<string>()
  #hasSkippedOlder = false

  constructor(private readonly failure: Failure) {
    this.files = new Snapshot(failure.disk)
  }

  /** Adds each with all that is inside it. They were made or changed after `since`. */
  addSubtrees(subtrees: Subtree[], since: Moment, alsoSkips?: PathTest): void {
    if (subtrees.length === 0) return
    const { files } = this
    const { recording, disk } = this.failure
    const isAnothers = writtenByOthers(this.failure, since)
    const skips: PathTest = (target) =>
      recording.places.isIgnored(target) || isAnothers(target) || alsoSkips?.(target) === true
    for (const { place, path: top } of subtrees) {
      if (files.items.has(top) || isInLeftOut(this.failure, place, top, isAnothers)) continue
      if (!isReachedWithoutLinks(disk, top)) continue
      files.addTree(place, top, skips)
      if (files.items.has(top) || files.leftOut.has(top)) this.tops.push(top)
    }
  }

  /** Adds these paths alone. Some disks have no time of birth, and there an older folder can look new. */
  addPaths(subtrees: Subtree[], since: Moment): void {
    const wanted = new Set(subtrees.map((each) => each.path))
    this.addSubtrees(subtrees, since, (target) => !wanted.has(target))
  }

  addOlder(subtrees: Subtree[]): void {
    const { leftovers, outsideTests } = this.failure.recording
    const wanted = new Set(subtrees.map((each) => each.path))
    this.#hasSkippedOlder = subtrees.length > MAX_OLDER
    this.addSubtrees(subtrees.slice(-MAX_OLDER), outsideTests.startedAt, (target) => {
      const isSkipped = leftovers.countNewerThan(target) >= MAX_OLDER && !wanted.has(target)
      this.#hasSkippedOlder ||= isSkipped
      return isSkipped
    })
  }

  /** `removals` come newest first, so a path that was removed twice is kept as it last was. */
  bringBack(removals: Removal[]): void {
    const { files, broughtBack } = this
    const { activity, disk } = this.failure
    const isAnothers = writtenByOthers(this.failure, activity.startedAt)
    const isFile: PathTest = (target) => (files.items.get(target)?.kind ?? 'folder') !== 'folder'
    for (const { path: removed, top, files: saved } of removals) {
      if (isInLeftOut(this.failure, top.place, removed, isAnothers)) continue
      for (const [target, reason] of saved.leftOut) files.leaveOut(target, reason)
      const sizeBefore = files.items.size
      for (const [target, item] of saved.items) {
        // Something else may have taken its place since, or that of a folder above it.
        const isTaken = statsOf(disk, target) || pathsUpTo(item.place.folder, target).some(isFile)
        if (!isTaken && !pathsUpTo(removed, target).some(isAnothers)) files.add(target, item)
      }
      // Of a folder that was removed file by file, only the folder is named.
      const isInBroughtBack = pathsUpTo(top.path, removed).some((each) => broughtBack.has(each))
      if (files.items.size === sizeBefore || isInBroughtBack) continue
      broughtBack.add(removed)
      this.tops.push(removed)
    }
  }

  /** A folder that holds only the files of others would look like an empty one that the test made. */
  dropHollowFolders(): void {
    const { items, leftOut } = this.files
    // Where the failure names what was left out, its folder can stay.
    const parents = new Set([...leftOut.keys()].map((target) => path.dirname(target)))
    // Reverse order puts each folder after its contents.
    for (const target of [...items.keys()].sort().reverse()) {
      const isHollow =
        items.get(target)?.kind === 'folder' && !parents.has(target) && entriesIn(this.failure.disk, target).length > 0
      if (isHollow) items.delete(target)
      else parents.add(path.dirname(target))
    }
  }

  omissions(): string[] {
    const { activity, recording } = this.failure
    const omissions: string[] = []
    if (this.#hasSkippedOlder) omissions.push(`what was made before this test, but for the last ${MAX_OLDER} entries`)
    if (activity.states.isIncomplete) omissions.push('what was created last (over the limit of 100,000 entries)')
    if (isInTest(this.failure) && recording.removals.lastDropped > activity.removalsBefore) {
      omissions.push('what was removed earliest (only the last 100 folders, 256 MB and 100,000 entries are saved)')
    }
    return omissions
  }
}
