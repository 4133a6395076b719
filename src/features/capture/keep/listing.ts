// Gives the listing of a session the statuses that `select/` found.
import type { Difference } from '../../../core/disk/changes.js'
import { ancestorsOf, forwardSlashes } from '../../../core/disk/paths.js'
import type { Selection } from '../select/select.js'
import type { KeptCopy } from './kept-copy.js'

const KINDS = { added: 'added', changed: 'changed', removed: 'removed', older: 'unchanged' } as const

/**
 * In `compared`, all that was copied is added. Only a session of `auto` can have a set-up of its own, and for those
 * files `compared` knows better, as it has their contents.
 */
export function* listStatuses(
  compared: Iterable<Difference>,
  { entries, broughtBack }: Selection,
  copy: KeptCopy,
): Generator<Difference> {
  const unseen = new Map(
    [...entries].map(([original, entry]) => {
      const relative = forwardSlashes(copy.pathOf(entry.place, original)) + (entry.isFolder ? '/' : '')
      return [relative, { ...entry, original }]
    }),
  )
  for (const difference of compared) {
    const entry = unseen.get(difference.relative)
    unseen.delete(difference.relative)
    if (!entry) yield difference
    else if (difference.kind !== 'added') {
      const wasRemoved = ancestorsOf(entry.original).some((each) => broughtBack.has(each))
      yield wasRemoved ? { ...difference, kind: 'removed' } : difference
    } else if (!entry.isFolder || entry.status !== 'older') yield { ...difference, kind: KINDS[entry.status] }
  }
  for (const [relative, { status, isFolder }] of unseen) {
    if (status === 'removed') yield { kind: 'removed', relative, type: isFolder ? 'empty folder' : 'file' }
  }
}
