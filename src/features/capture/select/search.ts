// Looks on disk for what no wrapper observed, because a child process, a thread or an addon wrote it.
import type { Stats } from 'node:fs'
import { path } from '../../../core/disk/system.js'
import { entriesIn, statsOf } from '../record/disk.js'
import type { Moment } from '../record/file-times.js'
import type { Place, Subtree } from '../record/places.js'
import type { Failure } from './failure.js'
import { isDependencies, isToolsOutput, writtenByOthers } from './left-out.js'

export interface Found extends Subtree {
  stats: Stats
}

/** All in `subtrees` that has changed since a moment, each folder before its contents. */
export function search(failure: Failure, subtrees: Subtree[], { earliest }: Moment): Found[] {
  const { disk } = failure
  const found: Found[] = []
  const visit = (place: Place, target: string): void => {
    const stats = statsOf(disk, target)
    if (!stats) return
    const isInProject = place.kind === 'project' && stats.isDirectory() && target !== place.folder
    if (isInProject && (isToolsOutput(failure, place, target) || isDependencies(failure, place, target))) return
    if (stats.ctimeMs >= earliest) found.push({ path: target, place, stats })
    if (stats.isDirectory()) for (const { name } of entriesIn(disk, target)) visit(place, target + path.sep + name)
  }
  for (const { place, path: top } of subtrees) visit(place, top)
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
      if (!stats || activity.named.byPath.has(entry) || isAnothers(entry)) return false
      return recording.times.ageOf(entry, stats, activity.startedAt) !== 'unchanged'
    }),
  )
}
