// What a failed test wrote in the part of the project that is not watched. That can be a bug which damages the checkout.
import type { Difference } from '../../../core/disk/changes.js'
import { ancestorsOf, contains, forwardSlashes } from '../../../core/disk/paths.js'
import { stampOf } from '../../../core/disk/stamp.js'
import { path } from '../../../core/disk/system.js'
import { listChanges } from '../../../core/keep/listing.js'
import { printable } from '../../../core/text.js'
import { realDisk, statsOf } from '../files/disk.js'
import type { OriginOf } from '../origins/origins.js'
import type { Activity } from '../record/activity.js'

const MAX_LINES = 6

/** The paragraph for under the test's error. There is none if nothing that it wrote there is left. */
export function describeWrites(activity: Activity, root: string, originOf: OriginOf, errorText: string): string[] {
  const left = [...activity.unwatchedWrites].flatMap(([target, { before }]) => {
    const stats = statsOf(realDisk, target)
    return stats && stampOf(stats) !== before ? { target, stats, before } : []
  })
  // A folder gets no line if a path inside it has one.
  const parents = new Set(left.flatMap(({ target }) => ancestorsOf(path.dirname(target))))
  const differences = left.flatMap(({ target, stats, before }) => {
    if (parents.has(target)) return []
    const relative = forwardSlashes(path.relative(root, target)) + (stats.isDirectory() ? '/' : '')
    const change: Difference = { kind: before ? 'changed' : 'added', relative, type: 'file' }
    return { ...change, origin: originOf(change, target, stats) }
  })
  if (differences.length === 0) return []
  const listing = listChanges(differences, { folder: root, maxLines: MAX_LINES, errorText })
  const lines = ['temp session: written in the project, and still there', ...listing.map((line) => `  ${line}`)]
  return [lines.map(printable).join('\n')]
}

/** The deepest folder that holds all that `activities` wrote there, and whose name will be the same in the next run. */
export function folderOfWrites(activities: Activity[], fromMkdtemp: Set<string>): string | undefined {
  const folders = activities.flatMap(({ unwatchedWrites }) =>
    [...unwatchedWrites].map(([target, { newFolder }]) => {
      // A new folder with a digit in its name is taken for one with a random name.
      const isRandom = (each: string): boolean =>
        fromMkdtemp.has(each) || (each === newFolder && /\d/.test(path.basename(each)))
      const random = ancestorsOf(target).findLast(isRandom)
      return random ? path.dirname(random) : (newFolder ?? path.dirname(target))
    }),
  )
  return folders[0] && ancestorsOf(folders[0]).find((each) => folders.every((folder) => contains(each, folder)))
}
