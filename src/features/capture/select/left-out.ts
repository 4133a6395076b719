// One function for each line of "What it leaves out" in docs/capture.md that the record does not settle by itself.
import { ancestorsOf } from '../../../core/disk/paths.js'
import type { Failure } from './failure.js'

export type PathTest = (target: string) => boolean

/** What another worker wrote, unless this one wrote at it or under it too. */
export function writtenByOthers({ activity, recording }: Failure): PathTest {
  const { outsideTests, writeLog } = recording
  const isWrittenByOthers = writeLog.othersSince(outsideTests.startedAt)
  let ours: Set<string> | undefined
  return (target) => {
    if (!isWrittenByOthers(target)) return false
    ours ??= new Set([...activity.written, ...outsideTests.written].flatMap(ancestorsOf))
    return !ours.has(target)
  }
}
