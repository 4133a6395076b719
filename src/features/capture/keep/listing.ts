// Gives the listing of a session the marks that `select/` found, with the origin of each.
import type { Difference } from '../../../core/disk/changes.js'
import { forwardSlashes } from '../../../core/disk/paths.js'
import type { Mark } from '../select/marks.js'
import type { CopiedFailure } from './kept-copy.js'

/**
 * In `compared`, all that was copied is added. Only a session of `auto` can have a set-up of its own, and for those
 * files `compared` knows better, as it has their contents.
 */
export function* withMarks(compared: Iterable<Difference>, failure: CopiedFailure): Generator<Difference> {
  const { selection, copy, originOf } = failure
  const { items, marks, broughtBack } = selection
  const unseen = new Map(
    marks.map((mark) => [forwardSlashes(copy.pathOf(mark.place, mark.path)) + (mark.isFolder ? '/' : ''), mark]),
  )
  const withOrigin = (line: Difference, { path }: Mark): Difference =>
    line.kind === 'unchanged' ? line : { ...line, origin: originOf(line, path, items.get(path)) }
  for (const difference of compared) {
    const mark = unseen.get(difference.relative)
    unseen.delete(difference.relative)
    if (!mark) yield difference
    else if (difference.kind !== 'added') {
      // A file of the set-up that was removed on its own was not removed as clean-up.
      const isRemoved = mark.kind === 'removed' || broughtBack.has(mark.path)
      yield withOrigin(isRemoved ? { ...difference, kind: 'removed' } : difference, mark)
    } else if (!mark.isFolder || mark.kind !== 'unchanged') {
      const { kind, wasAdded, isNowExecutable } = mark
      yield withOrigin({ ...difference, kind, wasAdded, isNowExecutable }, mark)
    }
  }
  for (const [relative, mark] of unseen) {
    const type = mark.isFolder ? 'empty folder' : 'file'
    if (mark.kind === 'removed') yield withOrigin({ kind: 'removed', relative, type, wasAdded: mark.wasAdded }, mark)
  }
}
