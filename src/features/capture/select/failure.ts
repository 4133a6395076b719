import type { Activity } from '../record/activity.js'
import type { Disk } from '../record/disk.js'
import type { Named } from '../record/named-paths.js'
import type { Recording } from '../record/recording.js'
import type { Removal } from '../record/removals.js'

/** All that the rules in this folder go by. They change none of it. */
export interface Failure {
  /** An attempt, or `recording.outsideTests` if a suite's hook or the file itself failed. */
  activity: Activity
  recording: Recording
  disk: Disk
  /** What was removed while the failed code ran, newest first. */
  removals: Removal[]
  /** The paths that the failed code named, with those that it has created and removed again. */
  named: Map<string, Named>
}

export function failureOf(activity: Activity, recording: Recording): Failure {
  // What `beforeEach` removed is of no interest, unless that hook is what failed.
  const stages = activity.stage() === 'after the body' ? ['body', 'after the body'] : [activity.stage()]
  const removals = recording.removals.filter(
    ({ stage, number }) => stages.includes(stage) && number > activity.removalsBefore,
  )
  const created = removals.flatMap((removal) => (removal.by.includes(activity) && removal.created) || [])
  const named = new Map([...created, ...activity.named.byPath.values()].map((each) => [each.path, each]))
  return { activity, recording, disk: recording.disk, removals, named }
}

export function isInTest({ activity, recording }: Failure): boolean {
  return activity !== recording.outsideTests
}
