// Chooses what a failure keeps, by applying the rules of this folder.
import type { Subtree } from '../record/subtree.js'
import { removalsToUndo } from './clean-up.js'
import { Collector } from './collector.js'
import { type Failure, isInTest } from './failure.js'
import {
  appearedInTempDir,
  changedInLeftovers,
  changedInProject,
  changedOutsideTests,
  created,
  createdOutsideTests,
  reusedFolders,
  writtenTo,
} from './kept.js'
import { hasUnexplainedTempEntry, searchProject } from './search.js'
import { type Entry, withStatuses } from './status.js'

export interface Selection {
  /** By their path on disk. */
  entries: Map<string, Entry>
  /** The subtrees that the failed code created or wrote to. */
  own: Subtree[]
  /** The top of each subtree that `entries` were taken from, the failed code's own first. */
  tops: string[]
  /** Those of `tops` that had been removed. */
  broughtBack: Set<string>
  /** The reason for each path that could not be taken. */
  leftOut: Map<string, string>
  /** What else is missing, and has no path of its own. */
  omissions: string[]
  /** True if the workers share the temp dir, and the failed code seems to have worked on disk. */
  mayLackChildrensFiles: boolean
}

export function select(failure: Failure): Selection {
  const { activity, recording } = failure
  // If a suite's hook failed, its own files are those from outside the tests, and the tests' files are not wanted.
  const ifInTest = (rule: () => Subtree[]): Subtree[] => (isInTest(failure) ? rule() : [])
  // Other workers go on writing during the search. So it comes before their log is read, which then covers all of it.
  const found = searchProject(failure)
  const own = [
    ...created(failure),
    ...writtenTo(failure),
    ...appearedInTempDir(failure),
    ...ifInTest(() => changedInLeftovers(failure)),
  ]
  const inProject = ifInTest(() => changedInProject(failure, found))
  const undone = removalsToUndo(failure)

  // In this order, so that the size limits cut what matters least.
  const collector = new Collector(failure)
  collector.addSubtrees(own, activity.startedAt)
  collector.bringBack(undone)
  collector.addPaths(inProject, activity.startedAt)
  collector.addOlder(ifInTest(() => [...createdOutsideTests(failure), ...reusedFolders(failure, own)]))
  collector.addPaths(changedOutsideTests(failure, found), recording.outsideTests.startedAt)
  collector.dropHollowFolders()

  const { files, tops, broughtBack } = collector
  const hasFiles = [...files.items.values()].some(({ kind }) => kind !== 'folder')
  return {
    entries: withStatuses(failure, files.items, own, undone),
    own: [...own, ...inProject],
    tops,
    broughtBack,
    leftOut: files.leftOut,
    omissions: collector.omissions(),
    mayLackChildrensFiles: !recording.places.privateTempDir && (hasFiles || hasUnexplainedTempEntry(failure)),
  }
}
