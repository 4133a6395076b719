import { path } from '../../../core/disk/system.js'
import { type DiskEntry, entriesIn, statsOf, treeAt } from '../files/disk.js'
import type { Moment } from '../files/file-times.js'
import type { Subtree } from '../places/places.js'
import type { Failure } from './failure.js'
import { isDependencies, isToolsOutput, writtenByOthers } from './left-out.js'

export type Found = Subtree & DiskEntry

/** All in `subtrees` that has changed since a moment, each folder before its contents. */
export function search(failure: Failure, subtrees: Subtree[], { earliest }: Moment): Found[] {
  const found: Found[] = []
  for (const { place, path: top } of subtrees) {
    const isLeftOut = ({ path: target, stats }: DiskEntry): boolean => {
      const isInProject = place.kind === 'project' && stats.isDirectory() && target !== place.folder
      return isInProject && (isToolsOutput(failure, place, target) || isDependencies(failure, place, target))
    }
    const entries = treeAt(failure.disk, top, isLeftOut)
    for (const entry of entries) if (entry.stats.ctimeMs >= earliest) found.push({ ...entry, place })
  }
  return found
}

/** Whether the OS temp dir has an entry that changed during the failed code, and that nobody is known to have written. */
export function hasUnexplainedTempEntry(failure: Failure): boolean {
  const { activity, recording, disk } = failure
  const isAnothers = writtenByOthers(failure, activity.startedAt)
  return recording.places.ofKind('temp').some((place) =>
    entriesIn(disk, place.folder).some(({ name }) => {
      const entry = place.folder + path.sep + name
      const stats = recording.places.find(entry) === place && statsOf(disk, entry)
      if (!stats || activity.states.byPath.has(entry) || isAnothers(entry)) return false
      return recording.times.ageOf(entry, stats, activity.startedAt) !== 'unchanged'
    }),
  )
}
