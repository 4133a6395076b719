// Gives the listing of a session the marks that `select/` found, with the origin of each.
import type { Difference } from '../../../core/disk/changes.js'
import { forwardSlashes, withRealParent } from '../../../core/disk/paths.js'
import { path } from '../../../core/disk/system.js'
import { pathsIn } from '../../../core/keep/line-choice.js'
import type { Places } from '../places/places.js'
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
  const withOrigin = (line: Difference, mark: Mark): Difference => {
    const item = items.get(mark.path)
    // The copy of an absolute link can have another target.
    const withTarget = { ...line, target: item?.target }
    return line.kind === 'unchanged' ? withTarget : { ...withTarget, origin: originOf(line, mark.path, item) }
  }
  for (const difference of compared) {
    const mark = unseen.get(difference.relative)
    unseen.delete(difference.relative)
    if (!mark) yield difference
    else if (difference.kind !== 'added') {
      // A file of the set-up that was removed on its own was not removed as clean-up.
      const isRemoved = mark.kind === 'removed' || broughtBack.has(mark.path)
      // A link of the set-up only looks changed if its copy has got another target.
      const { was } = difference
      const isSameLink = was && 'linkTarget' in was && was.linkTarget === items.get(mark.path)?.target
      const kind = isSameLink ? 'unchanged' : difference.kind
      yield withOrigin({ ...difference, kind: isRemoved ? 'removed' : kind }, mark)
    } else if (!mark.isFolder || mark.kind !== 'unchanged') {
      const { kind, wasAdded, isNowExecutable } = mark
      yield withOrigin({ ...difference, kind, wasAdded, isNowExecutable }, mark)
    }
  }
  for (const [relative, mark] of unseen) {
    const { kind, wasAdded, isNowExecutable, isFolder } = mark
    const type = isFolder ? 'empty folder' : items.get(mark.path)?.kind === 'link' ? 'link' : 'file'
    // With no room nothing was copied, so all lines come from the marks.
    const isListed = kind === 'removed' || (copy.hasNoRoom && (!isFolder || kind !== 'unchanged'))
    if (isListed && relative !== './') yield withOrigin({ kind, relative, type, wasAdded, isNowExecutable }, mark)
  }
}

/**
 * What the test created and then renamed has no mark at its old path, or each atomic save would add a line. These are
 * the marks for the old paths that the error names.
 */
export function renamedAway({ selection, originOf }: CopiedFailure, places: Places, errorText: string): Mark[] {
  const marked = new Set(selection.marks.map((mark) => mark.path))
  const named = pathsIn(errorText).flatMap((given) => (given.includes('/') ? withRealParent(path.resolve(given)) : []))
  return named.flatMap((target): Mark[] => {
    const place = places.find(target)
    if (!place || place.kind === 'unwatched' || marked.has(target)) return []
    const relative = [target, `${target}/`].find((each) =>
      originOf({ kind: 'removed', relative: each }, target, undefined),
    )
    return relative ? [{ path: target, place, isFolder: relative !== target, kind: 'removed', wasAdded: true }] : []
  })
}
