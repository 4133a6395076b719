// Tells a test's clean-up from a removal that was part of what it tested.
import { path } from '../../../core/disk/system.js'
import { pathsUpTo } from '../places/places.js'
import { isFolder, type Removal } from '../record/removals.js'
import { DiskBeforeCleanUp } from './disk-before-clean-up.js'
import type { Failure } from './failure.js'

/**
 * | purpose    | its files are | and get                          |
 * | ---------- | ------------- | -------------------------------- |
 * | `clean-up` | brought back  | the marks that they had before   |
 * | `unknown`  | brought back  | `-`                              |
 * | `tested`   | left removed  | `-`                              |
 */
export type Purpose = 'clean-up' | 'unknown' | 'tested'

/** Newest first. Each removal is judged by the disk as it would be without the clean-up that came after it. */
export function purposesOf(failure: Failure): Map<Removal, Purpose> {
  const purposes = new Map<Removal, Purpose>()
  const later = new Map<string, Removal>()
  const disk = new DiskBeforeCleanUp(failure)
  for (const removal of failure.removals) {
    // rimraf and `emptyDir` remove a folder entry by entry. Those steps have the purpose of the final `rmdir`.
    const rmdir = later.get(path.dirname(removal.path))
    const isStep = rmdir !== undefined && removal.number > rmdir.stepsAfter
    const purpose = (isStep && purposes.get(rmdir)) || purposeOf(removal, failure, disk)
    purposes.set(removal, purpose)
    later.set(removal.path, removal)
    if (purpose === 'clean-up') disk.undo(removal)
  }
  return purposes
}

/** A `finally` block looks like the rest of the test's body, so this goes by what the removal took and what it left. */
function purposeOf(removal: Removal, { activity, recording }: Failure, disk: DiskBeforeCleanUp): Purpose {
  const { path: removed, stage } = removal
  const parent = path.dirname(removed)
  const around = foldersAround(removal, recording.fromMkdtemp)
  // `tool/` in `tool/<id>/` is not a folder that the test works in. It only holds such folders.
  const workedIn = around.filter((each) => recording.fromMkdtemp.has(each) || (each === parent && !isFolder(removal)))
  // An `rm` that fails halfway leaves the folder, and has still removed some of its files.
  const isPartial = removal.hasFailed && isFolder(removal)

  // The removal failed, or there are new files in its place.
  if (!isPartial && disk.contentOf(removed) !== 'none') return 'tested'
  if (stage === 'after the body') return 'clean-up'
  // It left other files in the test's folder.
  if (around.some((each) => disk.contentOf(each) === 'direct')) return 'tested'
  if (workedIn.some((each) => disk.contentOf(each) !== 'none')) return 'tested'
  if (stage !== 'body') return 'clean-up'

  // Clean-up removes what the test created, does not create that again, and leaves the older folder around it.
  if (!removal.created || (!isPartial && disk.has(removed)) || !disk.has(parent)) return 'unknown'
  // It takes the folder that the test works in as a whole. What `beforeEach` put there is for `afterEach` to remove.
  const isTop = removed === removal.subtree.path
  if (workedIn.length > 0 || (!isTop && activity.written.get(removed) === 'beforeEach')) return 'unknown'
  // It leaves none of the test's files beside it. But a whole work folder is clean-up, whatever lies beside that.
  const isWorkFolder = isFolder(removal) && (isTop || recording.fromMkdtemp.has(removed))
  return !isWorkFolder && disk.hasOwnFileIn(parent, removal.subtree.place) ? 'unknown' : 'clean-up'
}

/** The folders above what was removed, nearest first, up to the top of its subtree or a folder from `mkdtemp`. */
function foldersAround({ path: removed, subtree }: Removal, fromMkdtemp: Set<string>): string[] {
  const paths = pathsUpTo(subtree.path, removed).filter((each) => each !== subtree.place.folder)
  const last = paths.findIndex((each) => fromMkdtemp.has(each))
  return paths.slice(1, last < 0 ? undefined : last + 1)
}
