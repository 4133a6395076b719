import type { Activity } from '../record/activity.js'
import type { Disk } from '../record/disk.js'
import type { Recording } from '../record/recording.js'
import type { Removal } from '../record/removals.js'

/** All that the rules in this folder go by. They change none of it. */
export interface Failure {
  /** An attempt, or `recording.outsideTests` if a suite's hook or the file itself failed. */
  activity: Activity
  recording: Recording
  disk: Disk
}

export function isInTest({ activity, recording }: Failure): boolean {
  return activity !== recording.outsideTests
}

/** What was removed while the failed code ran, newest first. */
export function removalsOf(failure: Failure): Removal[] {
  const { activity, recording } = failure
  return recording.removals.filter(
    ({ stage, number }) => (stage !== 'outside tests') === isInTest(failure) && number > activity.removalsBefore,
  )
}
