// Chooses what a failure keeps, by applying the rules of this folder.
import type { Subtree } from '../places/places.js'
import type { Item } from '../record/snapshot.js'
import { purposesOf } from './clean-up.js'
import { Collector } from './collector.js'
import { type Failure, isInTest } from './failure.js'
import * as kept from './kept.js'
import { type Mark, marksOf } from './marks.js'
import { hasUnexplainedTempEntry, search } from './search.js'

export interface Selection {
  /** What to copy, by its path on disk. */
  items: Map<string, Item>
  /** For each of those, and for what was removed. */
  marks: Mark[]
  /** The subtrees that the failed code created or wrote to. */
  own: Subtree[]
  /** The top of each subtree that `items` were taken from, the failed code's own first. */
  tops: string[]
  /** Those of `tops` that had been removed. */
  broughtBack: Set<string>
  /** The reason for each path that could not be taken. */
  leftOut: Map<string, string>
  /** What else is missing, and has no path of its own. */
  omissions: string[]
  /** Where a child process may have written unnoticed. */
  unsearched: 'shared temp dir' | 'leftovers' | undefined
}

export function select(failure: Failure): Selection {
  const { activity, recording } = failure
  // If a suite's hook failed, its own files are those from outside the tests, and the tests' files are not wanted.
  const ifInTest = <T>(rule: () => T[]): T[] => (isInTest(failure) ? rule() : [])
  // Other workers go on writing during the search. So it comes before their log is read, which then covers all of it.
  const projectFolders = recording.places.ofKind('project').map((place) => ({ path: place.folder, place }))
  const inProject = search(failure, projectFolders, recording.outsideTests.startedAt)
  const leftovers = kept.leftoversToSearch(failure)
  const found = ifInTest(() => [...search(failure, leftovers.subtrees, activity.startedAt), ...inProject])
  const observed = kept.createdOrChanged(failure)
  const unobserved = kept.newOrChanged(failure, found)
  const own = [...observed, ...unobserved]
  const purposes = purposesOf(failure)

  // In this order, so that the size limits cut what matters least.
  const collector = new Collector(failure)
  collector.addSubtrees(observed, activity.startedAt)
  collector.bringBack(failure.removals.filter((removal) => purposes.get(removal) !== 'tested'))
  collector.addPaths(unobserved, activity.startedAt)
  collector.addSubtrees(kept.moved(failure, found), activity.startedAt)
  collector.addOlder(ifInTest(() => [...kept.createdOutsideTests(failure), ...kept.reusedFolders(failure, own)]))
  collector.addPaths(kept.changedOutsideTests(failure, inProject), recording.outsideTests.startedAt)
  collector.dropHollowFolders()

  const { files, tops, broughtBack } = collector
  const hasFiles = [...files.items.values()].some(({ kind }) => kind !== 'folder')
  const mayHaveUsedShared = !recording.places.privateTempDir && (hasFiles || hasUnexplainedTempEntry(failure))
  const mayHaveUsedLeftovers = isInTest(failure) && leftovers.isIncomplete
  return {
    items: files.items,
    marks: marksOf(failure, files.items, purposes),
    own,
    tops,
    broughtBack,
    leftOut: files.leftOut,
    omissions: collector.omissions(),
    unsearched: mayHaveUsedShared ? 'shared temp dir' : mayHaveUsedLeftovers ? 'leftovers' : undefined,
  }
}
