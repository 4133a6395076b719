// Gives each selected path its status. There is no copy of what was there at the start of the attempt, so this goes by
// the calls that were observed and by the files' times.

import type { Place } from '../record/places.js'
import type { Item } from '../record/snapshot.js'
import { outermost, type Subtree } from '../record/subtree.js'
import { type Failure, isInTest, removalsOf } from './failure.js'

export type Status = 'added' | 'changed' | 'removed' | 'older'

export interface Entry {
  status: Status
  place: Place
  isFolder: boolean
  /** What to copy. Undefined for a path that was removed, and is not brought back. */
  item?: Item
}

/** `items` are what is copied, and `own` the subtrees that the failed code created or wrote to. */
export function withStatuses(failure: Failure, items: Map<string, Item>, own: Subtree[]): Map<string, Entry> {
  // Where a path is there twice, the first comes from a call that was observed, and the second only from its times.
  const ownByPath = new Map(own.toReversed().map((subtree) => [subtree.path, subtree]))
  const gone = olderFilesThatWereRemoved(failure)
  const statusOf = (target: string, item: Item): Status => {
    if (!isInTest(failure)) return 'added'
    const subtree = outermost(ownByPath, item.place, target)
    const age = failure.recording.times.ageOf(target, item, failure.activity.startedAt)
    if (age === 'added' || (subtree && subtree.origin !== 'older')) return gone.has(target) ? 'changed' : 'added'
    return age === 'changed' || subtree ? 'changed' : 'older'
  }
  const entries = new Map<string, Entry>()
  for (const [target, item] of items)
    entries.set(target, { status: statusOf(target, item), place: item.place, isFolder: item.kind === 'folder', item })
  for (const [target, place] of gone)
    if (!entries.has(target)) entries.set(target, { status: 'removed', place, isFolder: false })
  return entries
}

function olderFilesThatWereRemoved(failure: Failure): Map<string, Place> {
  const { activity, recording, disk } = failure
  const gone = new Map(activity.renamedAway)
  for (const { files } of isInTest(failure) ? removalsOf(failure) : []) {
    for (const [target, item] of files.items) {
      const isGone = item.kind !== 'folder' && disk.lstat(target)?.ctimeMs !== item.ctimeMs
      if (isGone && recording.times.ageOf(target, item, activity.startedAt) !== 'added') gone.set(target, item.place)
    }
  }
  return gone
}
