// One function for each line of "What it leaves out" in docs/capture.md that the record does not settle by itself.
import { ancestorsOf } from '../../../core/disk/paths.js'
import type { Failure } from './failure.js'

export type PathTest = (target: string) => boolean

// `mkdtemp` adds this many characters to its prefix.
const RANDOM_LENGTH = 6

/** What another test or worker is known to have written, unless this test wrote at it or under it too. */
export function writtenByOthers({ activity, recording }: Failure): PathTest {
  const { outsideTests, writeLog, folders, pendingPrefixes } = recording
  const isByOtherWorker = writeLog.othersSince(outsideTests.startedAt)
  const byOtherTests = new Set(activity.writtenByNeighbours.flatMap((written) => [...written]))
  // The folder of an async `mkdtemp` is on disk before the call has told anyone its name.
  const isPending = (target: string): boolean => pendingPrefixes.includes(target.slice(0, -RANDOM_LENGTH))
  // A queue that tests share can run one test's call as if it came from another.
  const isOwnTempFolder = (folder: string): boolean => folders.isFromMkdtemp(folder) && activity.written.has(folder)
  let ours: Set<string> | undefined
  return (target) => {
    if (!isByOtherWorker(target) && !byOtherTests.has(target) && !isPending(target)) return false
    ours ??= new Set([...activity.written, ...outsideTests.written].flatMap(ancestorsOf))
    return !ours.has(target) && !ancestorsOf(target).some(isOwnTempFolder)
  }
}
