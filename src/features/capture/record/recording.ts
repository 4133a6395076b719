import type { Activity } from './activity.js'
import type { FileTimes } from './file-times.js'
import type { FolderHistory } from './folder-history.js'
import type { Leftovers } from './leftovers.js'
import type { Places } from './places.js'
import type { Removals } from './removals.js'
import type { WriteLog } from './write-log.js'

export interface Period {
  after: number
  before: number
}

/** The facts about one test file that `select/` reads at a failure, besides the activity that failed. */
export interface Recording {
  readonly places: Places
  /** What the file did on import, in setup files and in the hooks of its suites. */
  readonly outsideTests: Activity
  /** The times of the files that changed while that code ran, before a suite's first test. */
  readonly periodsOutsideTests: readonly Period[]
  readonly removals: Pick<Removals, 'filter' | 'lastDropped'>
  /** The prefixes of the calls to `mkdtemp` that have not given their result. */
  readonly pendingPrefixes: readonly string[]
  readonly folders: FolderHistory
  readonly leftovers: Leftovers
  readonly times: FileTimes
  readonly writeLog: Pick<WriteLog, 'othersSince'>
}
