// "Clean-up is undone" in docs/capture.md: tells a test's clean-up from a removal that was part of what it tested.
//
// A removal was deliberate if it left files in the folder that the test was working in. `tool/` in `tool/<id>/` is not
// such a folder, although it may have files further down: it only holds the folders that tests work in.
import { path } from '../../../core/disk/system.js'
import { type Content, contentOf, statsOf } from '../record/disk.js'
import { isFolder, type Removal } from '../record/removals.js'
import { type Failure, removalsOf } from './failure.js'

/** The removals whose files are brought back, newest first. */
export function removalsToUndo(failure: Failure): Removal[] {
  const { folders } = failure.recording
  const cache = new Map<string, Content>()
  const contentNow = (target: string): Content => {
    if (!cache.has(target)) cache.set(target, contentOf(failure.disk, target))
    return cache.get(target) as Content
  }
  const leftFiles = (removal: Removal, folder: string): boolean => {
    const contents = [contentNow(folder), folders.contentAfter(removal, folder)]
    return contents.includes('direct') || (isWorkedIn(failure, removal, folder) && contents.includes('below'))
  }
  return removalsOf(failure).filter((removal) => {
    // The removal failed, or the test has put new files in the same place.
    if (contentNow(removal.path) !== 'none') return false
    return !folders.foldersAround(removal).some((folder) => leftFiles(removal, folder))
  })
}

/** Returns a function that tells whether a removal that is undone seems to have come before the clean-up all the same. */
export function cameBeforeCleanUp(failure: Failure): (removal: Removal) => boolean {
  const { activity, recording, disk } = failure
  const ownFiles = [...activity.subtrees.keys()].filter((target) => statsOf(disk, target)?.isDirectory() === false)
  const foldersWithOwnFiles = new Set(ownFiles.map((file) => path.dirname(file)))
  return (removal) => {
    if (removal.stage !== 'body') return false
    // What `beforeEach` put into the test's folder is for `afterEach` to remove.
    if (removal.path !== removal.subtree.path && activity.writtenInBeforeEach.has(removal.path)) return true
    // The test has left other files of its own beside it, in an older folder.
    if (!isFolder(removal) && foldersWithOwnFiles.has(path.dirname(removal.path))) return true
    // The folder that the test worked in is still there, or a later call removed it as a whole.
    return recording.folders
      .foldersAround(removal)
      .filter((folder) => isWorkedIn(failure, removal, folder))
      .some((folder) => statsOf(disk, folder) !== undefined || recording.folders.wasEmptiedAfter(removal, folder))
  }
}

function isWorkedIn({ recording }: Failure, removal: Removal, folder: string): boolean {
  return recording.folders.isFromMkdtemp(folder) || (folder === path.dirname(removal.path) && !isFolder(removal))
}
