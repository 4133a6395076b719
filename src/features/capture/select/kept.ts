// The rules under "Kept" in docs/capture.md, in the same order.

import { statsOf } from '../files/disk.js'
import { type Subtree, topLevelOf } from '../places/places.js'
import type { Failure } from './failure.js'
import type { Found } from './search.js'

// A folder such as `tool/`, in which each test leaks a folder of its own, is too large to search at each failure.
const MAX_SUBFOLDERS_SEARCHED = 200
// How many of the oldest leftovers are searched, and how many of the newest. A file-scoped fixture's are the oldest.
const SEARCHED_AT_EACH_END = { usually: 20, withNoFiles: 500 }

/** What the test created, wrote to or replaced in a watched place, and what its children created in the temp dir. */
export function createdOrChanged({ states }: Failure): Subtree[] {
  return [...states.values()].filter(({ isChanged }) => isChanged)
}

/** The folders that earlier tests left in the private temp dir, such as that of a file-scoped fixture. */
export function leftoversToSearch(failure: Failure): { subtrees: Subtree[]; isIncomplete: boolean } {
  const { leftovers, places } = failure.recording
  const all = [...leftovers.inTempDir]
  const place = places.privateTempDir
  // Without a limit, each failure in a suite that leaks folders would take longer than the one before. A test with no
  // files of its own is more likely to have worked in a leftover, so it gets the higher limit.
  const limit = createdOrChanged(failure).length > 0 ? SEARCHED_AT_EACH_END.usually : SEARCHED_AT_EACH_END.withNoFiles
  const searched = all
    .filter((_, index) => index < limit || index >= all.length - limit)
    .filter((path) => (statsOf(failure.disk, path)?.nlink ?? 0) <= MAX_SUBFOLDERS_SEARCHED)
  return {
    subtrees: place ? searched.map((path) => ({ path, place })) : [],
    isIncomplete: searched.length < all.length,
  }
}

/** Whatever else is new or changed in those, or in a watched project folder. */
export function newOrChanged({ activity, recording }: Failure, found: Found[]): Subtree[] {
  return found.filter(({ path, stats }) => {
    const age = recording.times.ageOf(path, stats, activity.startedAt)
    return age === 'added' || (age === 'changed' && !stats.isDirectory())
  })
}

/** An older folder there that was moved. That changes its ctime alone, whereas a new entry changes its mtime too. */
export function moved({ activity, recording }: Failure, found: Found[]): Subtree[] {
  return found.filter(({ path, place, stats }) => {
    const isCandidate = stats.isDirectory() && stats.ctimeMs > stats.mtimeMs && path !== place.folder
    return isCandidate && recording.times.ageOf(path, stats, activity.startedAt) === 'changed'
  })
}

/** What its test file created outside any test. */
export function createdOutsideTests({ recording }: Failure): Subtree[] {
  return recording.outsideTests.states.changed()
}

/** What changed in a watched project folder while that file was imported, or one of its `beforeAll` hooks ran. */
export function changedOutsideTests({ recording }: Failure, found: Found[]): Subtree[] {
  const isInPeriod = (time: number): boolean =>
    recording.periodsOutsideTests.some(({ after, before }) => after < time && time < before)
  return found.filter(({ stats }) => isInPeriod(stats.isDirectory() ? stats.birthtimeMs : stats.ctimeMs))
}

/** The rest of an earlier test's folder in the private temp dir, if this test went on working in it. */
export function reusedFolders({ recording, disk }: Failure, own: Subtree[]): Subtree[] {
  const reused = new Map<string, Subtree>()
  for (const { place, path } of own.filter((each) => each.place === recording.places.privateTempDir)) {
    const top = topLevelOf(place, path)
    // A test that only made a subfolder of its own in `tool/` has no use for the other tests' subfolders.
    const isReused = top !== path && (recording.fromMkdtemp.has(top) || statsOf(disk, path)?.isDirectory() === false)
    if (isReused) reused.set(top, { path: top, place })
  }
  return [...reused.values()]
}
