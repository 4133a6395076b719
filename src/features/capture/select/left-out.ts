// The first rules under "Not kept" in docs/capture.md: what belongs to other tests, to the project and to tools.
import { ancestorsOf, contains } from '../../../core/disk/paths.js'
import { path } from '../../../core/disk/system.js'
import { statsOf } from '../files/disk.js'
import type { Moment } from '../files/file-times.js'
import { type PathTest, type Place, pathsUpTo } from '../places/places.js'
import type { Activity } from '../record/activity.js'
import type { Failure } from './failure.js'

// `mkdtemp` adds this many characters to its prefix.
const RANDOM_LENGTH = 6

/**
 * What another test or worker is known to have written, unless the failed code or its file wrote at it or under it too.
 * With `only`, just the writes of that activity count as its own.
 */
export function writtenByOthers({ activity, recording }: Failure, since: Moment, only?: Activity): PathTest {
  const own = only ? [only] : [activity, recording.outsideTests]
  const { writeLog, fromMkdtemp, pendingPrefixes } = recording
  const isByOtherWorker = writeLog.othersSince(since)
  // The folder of an async `mkdtemp` is on disk before the call has told anyone its name.
  const isPending = (target: string): boolean => pendingPrefixes.includes(target.slice(0, -RANDOM_LENGTH))
  // A queue that tests share can run one test's call as if it came from another.
  const isOwnTempFolder = (folder: string): boolean => fromMkdtemp.has(folder) && activity.targets.has(folder)
  let ours: Set<string> | undefined
  return (target) => {
    if (!isByOtherWorker(target) && !activity.targetsOfOthers.has(target) && !isPending(target)) return false
    ours ??= new Set(own.flatMap(({ targets }) => [...targets.keys()]).flatMap(ancestorsOf))
    return !ours.has(target) && !ancestorsOf(target).some(isOwnTempFolder)
  }
}

/** The project's dependencies. Those of its root are not watched at all, so this is about its other packages. */
export function isDependencies({ recording, disk }: Failure, place: Place, folder: string): boolean {
  const { outsideTests, places, times } = recording
  if (path.basename(folder) !== 'node_modules' || !contains(place.folder, places.projectRoot)) return false
  const ageOf = (target: string): string | undefined => {
    const stats = statsOf(disk, target)
    return stats && times.ageOf(target, stats, outsideTests.startedAt)
  }
  return ageOf(path.join(folder, '../package.json')) === 'unchanged' && ageOf(folder) !== 'added'
}

/** Vitest's own output and kept sessions. The caches of tools in the temp dir are not watched at all. */
export function isToolsOutput({ recording }: Failure, place: Place, folder: string): boolean {
  // Another worker does not record the snapshots of its test file, so they can be told only by their name.
  return recording.places.find(folder) !== place || /^__(snapshots|screenshots)__$/.test(path.basename(folder))
}

/** Whether `target` is, or lies in, a folder that is left out. The watched folder is everyone's, whoever made it. */
export function isInLeftOut(failure: Failure, place: Place, target: string, isAnothers: PathTest): boolean {
  const paths = pathsUpTo(place.folder, target).slice(0, -1)
  return paths.some((each) => isAnothers(each) || isDependencies(failure, place, each))
}
