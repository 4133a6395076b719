// Gives each selected path its status. There is no copy of what was there at the start of the attempt, so this goes by
// the calls that were observed and by the files' times.

import { path } from '../../../core/disk/system.js'
import { statsOf } from '../record/disk.js'
import type { Place } from '../record/places.js'
import type { Removal } from '../record/removals.js'
import type { Item } from '../record/snapshot.js'
import { outermost, type Subtree } from '../record/subtree.js'
import { cameBeforeCleanUp } from './clean-up.js'
import { type Failure, isInTest, removalsOf } from './failure.js'
import { isInLeftOut, writtenByOthers } from './left-out.js'

export type Status = 'added' | 'changed' | 'removed' | 'older'

export interface Entry {
  status: Status
  place: Place
  isFolder: boolean
  /** What to copy. Undefined for a path that was removed, and is not brought back. */
  item?: Item
}

type Gone = Pick<Entry, 'place' | 'isFolder'> & { isOlder: boolean }

/** `items` are what is copied, `own` what the failed code created or wrote to, and `undone` the removals among them. */
export function withStatuses(
  failure: Failure,
  items: Map<string, Item>,
  own: Subtree[],
  undone: Removal[],
): Map<string, Entry> {
  const { activity, recording, disk } = failure
  // Where a path is there twice, the first comes from a call that was observed, and the second only from its times.
  const ownByPath = new Map(own.toReversed().map((subtree) => [subtree.path, subtree]))
  const gone = removedByTest(failure, new Set(undone))
  const statusOf = (target: string, item: Item): Status => {
    const wasRemoved = gone.get(target)
    if (wasRemoved && !statsOf(disk, target)) return 'removed'
    if (item.kind === 'folder' && isScratchFolder(failure, target, ownByPath)) return 'older'
    const origin = outermost(ownByPath, item.place, target)?.origin
    const age = isInTest(failure) ? recording.times.ageOf(target, item, activity.startedAt) : 'added'
    const isNew = age === 'added' || (origin !== undefined && origin !== 'older')
    if (item.kind === 'folder') return isNew && !wasRemoved?.isOlder ? 'added' : 'older'
    if (isNew) return wasRemoved?.isOlder ? 'changed' : 'added'
    return age === 'changed' || origin ? 'changed' : 'older'
  }
  const entries = new Map<string, Entry>()
  for (const [target, item] of items) {
    entries.set(target, { status: statusOf(target, item), place: item.place, isFolder: item.kind === 'folder', item })
  }
  for (const [target, { place, isFolder }] of gone) {
    if (!entries.has(target) && !statsOf(disk, target)) entries.set(target, { status: 'removed', place, isFolder })
  }
  // A folder counts as added or removed only where no path inside it says so.
  for (const target of entries.keys()) {
    const parent = entries.get(path.dirname(target))
    if (parent?.isFolder) parent.status = 'older'
  }
  return entries
}

/** A folder that was made for the test to work in. It says nothing about the code under test if it has stayed empty. */
function isScratchFolder({ activity, recording }: Failure, folder: string, own: Map<string, Subtree>): boolean {
  return activity.writtenInBeforeEach.has(folder) || (own.has(folder) && recording.folders.isFromMkdtemp(folder))
}

/** What was removed as neither set-up nor clean-up. It may have been created again since. */
function removedByTest(failure: Failure, undone: Set<Removal>): Map<string, Gone> {
  const { activity, recording, disk } = failure
  const isAnothers = writtenByOthers(failure, activity.startedAt)
  const isBeforeCleanUp = cameBeforeCleanUp(failure)
  const gone = new Map<string, Gone>()
  for (const [target, { place, isFolder }] of activity.olderGone) {
    // A folder that the test removed in order to create it afresh held only what an earlier test or run had left.
    const subtree = activity.subtreeOf(place, target)
    const isAfresh = subtree?.origin === 'created' && (isFolder || subtree.path !== target)
    if (!isAfresh) gone.set(target, { place, isFolder, isOlder: true })
  }
  // Oldest first, so that the last removal of a path decides.
  for (const removal of removalsOf(failure).reverse()) {
    if (removal.stage === 'beforeEach') continue
    const isCleanUp = undone.has(removal) && !isBeforeCleanUp(removal)
    const isCreated = removal.subtree.origin === 'created' && removal.ownedBy.includes(activity)
    for (const [target, item] of removal.files.items) {
      const isOlder = !isCreated && recording.times.ageOf(target, item, activity.startedAt) !== 'added'
      // If the same file is still there, the removal failed.
      const isGone = (isOlder || !isCleanUp) && statsOf(disk, target)?.ctimeMs !== item.ctimeMs
      if (isGone) gone.set(target, { place: item.place, isFolder: item.kind === 'folder', isOlder })
      else gone.delete(target)
    }
  }
  return new Map([...gone].filter(([target, { place }]) => !isInLeftOut(failure, place, target, isAnothers)))
}
