// One function for each line of "What a failure keeps" in docs/capture.md, in the same order.

import { topLevelOf } from '../record/places.js'
import type { Subtree } from '../record/subtree.js'
import { type Failure, removalsOf } from './failure.js'
import type { Found } from './search.js'

// A folder such as `tool/`, in which each test leaks a folder of its own, is too large to search at each failure.
const MAX_SUBFOLDERS_SEARCHED = 200

/** Each file or folder that the test created in a watched place. */
export function created(failure: Failure): Subtree[] {
  return recorded(failure, 'created')
}

/** Each older file there that the test wrote to. */
export function writtenTo(failure: Failure): Subtree[] {
  return recorded(failure, 'older')
}

/** What its child processes created in the private temp dir. */
export function appearedInTempDir(failure: Failure): Subtree[] {
  return recorded(failure, 'appeared')
}

/** What they changed in a folder that an earlier test left there, such as that of a file-scoped fixture. */
export function changedInLeftovers({ activity, recording, disk }: Failure): Subtree[] {
  const { leftovers, places, times } = recording
  const tempDir = places.privateTempDir
  if (!tempDir) return []
  return [...leftovers.inTempDir]
    .filter((leftover) => (disk.lstat(leftover)?.nlink ?? 0) <= MAX_SUBFOLDERS_SEARCHED)
    .flatMap((leftover) => times.changesIn(disk, tempDir, leftover, activity.startedAt))
}

/** Whatever else is new or changed in a watched project folder. */
export function changedInProject({ activity, recording }: Failure, found: Found[]): Subtree[] {
  return found.flatMap(({ path, place, stats }): Subtree[] => {
    const age = recording.times.ageOf(path, stats, activity.startedAt)
    if (age === 'added') return [{ path, place, origin: 'appeared' }]
    return age === 'changed' && !stats.isDirectory() ? [{ path, place, origin: 'older' }] : []
  })
}

/** What its test file created outside any test. */
export function createdOutsideTests({ recording }: Failure): Subtree[] {
  return [...recording.outsideTests.subtrees.values()]
}

/** What changed in a watched project folder while that file was imported, or one of its `beforeAll` hooks ran. */
export function changedOutsideTests({ recording }: Failure, found: Found[]): Subtree[] {
  const isInPeriod = (time: number): boolean =>
    recording.periodsOutsideTests.some(({ after, before }) => after < time && time < before)
  return found
    .filter(({ stats }) => isInPeriod(stats.isDirectory() ? stats.birthtimeMs : stats.ctimeMs))
    .map(({ path, place }) => ({ path, place, origin: 'appeared' }))
}

/** The rest of an earlier test's folder in the private temp dir, if this test went on working in it. */
export function reusedFolders({ recording, disk }: Failure, own: Subtree[]): Subtree[] {
  const reused = new Map<string, Subtree>()
  for (const { place, path } of own.filter((each) => each.place === recording.places.privateTempDir)) {
    const top = topLevelOf(place, path)
    // A test that only made a subfolder of its own in `tool/` has no use for the other tests' subfolders.
    const isReused = top !== path && (recording.folders.isFromMkdtemp(top) || disk.lstat(path)?.isDirectory() === false)
    if (isReused) reused.set(top, { path: top, place, origin: 'older' })
  }
  return [...reused.values()]
}

// A subtree leaves the activity when it is removed, and only the removal names it from then on.
function recorded(failure: Failure, origin: Subtree['origin']): Subtree[] {
  const { activity } = failure
  const removed = removalsOf(failure).flatMap(({ ownedBy, subtree }) => (ownedBy.includes(activity) ? subtree : []))
  return [...new Set([...activity.subtrees.values(), ...removed])].filter((each) => each.origin === origin)
}
