// "Clean-up is undone" in docs/capture.md: tells a test's clean-up from a removal that was part of what it tested.
//
// A removal was deliberate if it left files in the folder that the test was working in. `tool/` in `tool/<id>/` is not
// such a folder, although it may have files further down: it only holds the folders that tests work in.
import { type Content, contentOf } from '../record/disk.js'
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
  const leftFiles = (removal: Removal, folder: string, isParent: boolean): boolean => {
    const contents = [contentNow(folder), folders.contentAfter(removal, folder)]
    const isWorkedIn = folders.isFromMkdtemp(folder) || (isParent && !isFolder(removal))
    return contents.includes('direct') || (isWorkedIn && contents.includes('below'))
  }
  return removalsOf(failure).filter((removal) => {
    // The removal failed, or the test has put new files in the same place.
    if (contentNow(removal.path) !== 'none') return false
    return !folders.foldersAround(removal).some((folder, index) => leftFiles(removal, folder, index === 0))
  })
}
