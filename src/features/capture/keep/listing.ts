// Gives the listing of a session the marks that `select/` found.
import type { Difference } from '../../../core/disk/changes.js'
import { forwardSlashes } from '../../../core/disk/paths.js'
import type { Selection } from '../select/select.js'
import type { KeptCopy } from './kept-copy.js'

/**
 * In `compared`, all that was copied is added. Only a session of `auto` can have a set-up of its own, and for those
 * files `compared` knows better, as it has their contents.
 */
export function* withMarks(
  compared: Iterable<Difference>,
  { marks, broughtBack }: Selection,
  copy: KeptCopy,
): Generator<Difference> {
  const unseen = new Map(
    marks.map((mark) => [forwardSlashes(copy.pathOf(mark.place, mark.path)) + (mark.isFolder ? '/' : ''), mark]),
  )
  for (const difference of compared) {
    const mark = unseen.get(difference.relative)
    unseen.delete(difference.relative)
    if (!mark) yield difference
    else if (difference.kind !== 'added') {
      // A file of the set-up that was removed on its own was not removed as clean-up.
      yield mark.kind === 'removed' || broughtBack.has(mark.path) ? { ...difference, kind: 'removed' } : difference
    } else if (!mark.isFolder || mark.kind !== 'unchanged') {
      yield { ...difference, kind: mark.kind, wasAdded: mark.wasAdded }
    }
  }
  for (const [relative, { kind, isFolder, wasAdded }] of unseen) {
    if (kind === 'removed') yield { kind, relative, type: isFolder ? 'empty folder' : 'file', wasAdded }
  }
}
