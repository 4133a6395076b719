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
function purposeOf(removal: Removal, failure: Failure, disk: DiskBeforeCleanUp): Purpose {
  if (hasFilesInItsPlace(removal, disk)) return 'tested'
  if (removal.stage === 'after the body') return 'clean-up'
  if (leftFilesAround(removal, failure, disk)) return 'tested'
  if (removal.stage !== 'body') return 'clean-up'
  return undoesCreation(removal, disk) && takesWholeWork(removal, failure, disk) ? 'clean-up' : 'unknown'
}

/** The removal failed, or the test wrote there again. */
function hasFilesInItsPlace(removal: Removal, disk: DiskBeforeCleanUp): boolean {
  return !isPartial(removal) && disk.contentOf(removal.path) !== 'none'
}

/** A file is left directly in one of the test's folders above it, or at any depth in one that the test works in. */
function leftFilesAround(removal: Removal, failure: Failure, disk: DiskBeforeCleanUp): boolean {
  if (foldersAround(removal, failure).some((folder) => disk.contentOf(folder) === 'direct')) return true
  return workFoldersAround(removal, failure).some((folder) => disk.contentOf(folder) !== 'none')
}

/** The test created what was removed, has not created it again, and has left the folder around it. */
function undoesCreation(removal: Removal, disk: DiskBeforeCleanUp): boolean {
  const isCreatedAgain = !isPartial(removal) && disk.has(removal.path)
  return removal.created !== undefined && !isCreatedAgain && disk.has(path.dirname(removal.path))
}

function takesWholeWork(removal: Removal, failure: Failure, disk: DiskBeforeCleanUp): boolean {
  const { path: removed, top } = removal
  if (workFoldersAround(removal, failure).length > 0) return false
  // What `beforeEach` has put into a folder is for `afterEach` to remove.
  if (removed !== top.path && failure.activity.targets.get(removed) === 'beforeEach') return false
  // A whole work folder counts, whatever lies beside it.
  if (isFolder(removal) && (removed === top.path || failure.recording.fromMkdtemp.has(removed))) return true
  return !disk.hasOwnFileIn(path.dirname(removed), top.place)
}

/** An `rm` that fails halfway leaves the folder, and has still removed some of its files. */
function isPartial(removal: Removal): boolean {
  return removal.hasFailed === true && isFolder(removal)
}

/** The test's folders above what was removed, nearest first. They end at its `top`, or at a folder from `mkdtemp`. */
function foldersAround({ path: removed, top }: Removal, { recording }: Failure): string[] {
  const paths = pathsUpTo(top.path, removed).filter((each) => each !== top.place.folder)
  const last = paths.findIndex((each) => recording.fromMkdtemp.has(each))
  return paths.slice(1, last < 0 ? undefined : last + 1)
}

/** Those that are from `mkdtemp`, or held the removed file. `tool/` in `tool/<id>/` only holds such folders. */
function workFoldersAround(removal: Removal, failure: Failure): string[] {
  const folderOfFile = isFolder(removal) ? undefined : path.dirname(removal.path)
  return foldersAround(removal, failure).filter(
    (each) => each === folderOfFile || failure.recording.fromMkdtemp.has(each),
  )
}
