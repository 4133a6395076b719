import type { Disk } from '../files/disk.js'
import type { Activity } from '../record/activity.js'
import type { PathState } from '../record/path-states.js'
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
  /** Those of the failed code, also for the paths that it has created and removed again. */
  states: Map<string, PathState>
}

export function failureOf(activity: Activity, recording: Recording): Failure {
  const isOfFailedCode = ({ stage, number }: Removal): boolean =>
    (stage !== 'outside tests') === isInTest({ activity, recording }) && number > activity.removalsBefore
  // The older files that `beforeEach` clears away are left from an earlier test or run.
  const isWanted = ({ stage, created }: Removal): boolean => stage !== 'beforeEach' || created !== undefined
  const removals = recording.removals.filter((removal) => isOfFailedCode(removal) && isWanted(removal))
  const created = removals.flatMap((removal) => (removal.by.includes(activity) && removal.created) || [])
  const states = new Map([...created, ...activity.states.byPath.values()].map((each) => [each.path, each]))
  return { activity, recording, disk: recording.disk, removals, states }
}

export function isInTest({ activity, recording }: Pick<Failure, 'activity' | 'recording'>): boolean {
  return activity !== recording.outsideTests
}
