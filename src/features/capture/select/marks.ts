// "The listing" in docs/capture.md. A path's mark compares what was there at the start with what is there at the
// failure, once clean-up is undone. The times of files decide only for a path that has no state.
import type { Difference } from '../../../core/disk/changes.js'
import { newExecutableBit } from '../../../core/disk/original.js'
import { stampOf } from '../../../core/disk/stamp.js'
import { path } from '../../../core/disk/system.js'
import { isOnDisk } from '../files/disk.js'
import type { PathTest, Place, Subtree } from '../places/places.js'
import { lookUp } from '../record/path-states.js'
import type { Removal } from '../record/removals.js'
import type { Item } from '../record/snapshot.js'
import type { Purpose } from './clean-up.js'
import type { Failure } from './failure.js'
import { isInLeftOut, writtenByOthers } from './left-out.js'

/** A file that has become a folder has two of these, and so has a folder that has become a file. */
export interface Mark extends Subtree, Pick<Difference, 'kind' | 'wasAdded' | 'isNowExecutable'> {
  isFolder: boolean
}

/** `items` are what the failure keeps. */
export function marksOf(failure: Failure, items: Map<string, Item>, purposes: Map<Removal, Purpose>): Mark[] {
  const isAnothers = writtenByOthers(failure, failure.activity.startedAt, failure.activity)
  // What `beforeEach` has made and cleaned up is brought back too, but it was gone before the body began.
  const hasBodyRun = failure.activity.stage() !== 'beforeEach'
  const goneBeforeBody = itemsOf(failure.removals.filter(({ stage }) => hasBodyRun && stage === 'beforeEach'))
  const kept = [...items].map(([target, item]): Mark => {
    const kind = goneBeforeBody.has(item) ? 'unchanged' : kindOf(failure, target, item, isAnothers)
    const before = kind === 'changed' && item.kind === 'file' && failure.states.get(target)
    const isNowExecutable = before ? newExecutableBit(before, item) : undefined
    return { path: target, place: item.place, isFolder: item.kind === 'folder', kind, isNowExecutable }
  })
  const removed = removedPaths(failure, items, purposes).filter(
    (mark) => !isInLeftOut(failure, mark.place, mark.path, isAnothers),
  )
  // What was removed and is only brought back to be looked at has both marks. The second one counts.
  const marks = [...new Map([...kept, ...removed].map((mark) => [`${mark.isFolder} ${mark.path}`, mark])).values()]
  // A folder gets no line if a path inside it has one.
  const parents = new Set(marks.map((mark) => path.dirname(mark.path)))
  return marks.map((mark) => (mark.isFolder && parents.has(mark.path) ? { ...mark, kind: 'unchanged' } : mark))
}

function kindOf(failure: Failure, target: string, item: Item, isAnothers: PathTest): Mark['kind'] {
  const { activity, recording, states } = failure
  const isFolder = item.kind === 'folder'
  const before = lookUp(states, item.place, target)
  if (!before) {
    const age = recording.times.ageOf(target, item, activity.startedAt)
    const isMarked = age === 'added' || (age === 'changed' && !isFolder)
    return isMarked && !isInLeftOut(failure, item.place, target, isAnothers) ? age : 'unchanged'
  }
  if (isFolder) return before.was === 'folder' || wasMadeForTest(failure, target) ? 'unchanged' : 'added'
  if (before.was !== 'file') return 'added'
  return before.isChanged || stampOf(item) !== before.stamp ? 'changed' : 'unchanged'
}

/** Such a folder says nothing about the code under test if it has stayed empty. */
function wasMadeForTest({ activity, recording, states }: Failure, folder: string): boolean {
  return activity.targets.get(folder) === 'beforeEach' || (states.has(folder) && recording.fromMkdtemp.has(folder))
}

/** The paths from the start that are gone, and those that the failed code both created and removed. */
function removedPaths(failure: Failure, items: Map<string, Item>, purposes: Map<Removal, Purpose>): Mark[] {
  const { activity, disk, states } = failure
  const undone = itemsOf(failure.removals.filter((removal) => purposes.get(removal) === 'clean-up'))
  const marks: Mark[] = []
  const addIfGone = (target: string, place: Place, isFolder: boolean): void => {
    const item = items.get(target)
    if ((item && undone.has(item) && (item.kind === 'folder') === isFolder) || isOnDisk(disk, target, isFolder)) return
    const wasAdded = lookUp(states, place, target)?.was !== (isFolder ? 'folder' : 'file')
    marks.push({ path: target, place, isFolder, kind: 'removed', wasAdded })
  }
  for (const { path: target, place, was } of states.values()) {
    if (was !== 'nothing') addIfGone(target, place, was === 'folder')
  }
  for (const [{ by, stage, files }, purpose] of purposes) {
    if (purpose === 'clean-up' || stage === 'beforeEach' || !by.includes(activity)) continue
    for (const [target, { place, kind }] of files.items) addIfGone(target, place, kind === 'folder')
  }
  return marks
}

function itemsOf(removals: Removal[]): Set<Item> {
  return new Set(removals.flatMap(({ files }) => [...files.items.values()]))
}
