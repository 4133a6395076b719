// Turns the statuses of a selection into what the announcement of a session compares its files with.
import type { Baseline } from '../../../core/disk/changes.js'
import { forwardSlashes } from '../../../core/disk/paths.js'
import type { Selection } from '../select/select.js'
import type { KeptCopy } from './kept-copy.js'

export function baselineOf({ entries }: Selection, copy: KeptCopy): Baseline {
  const baseline: Baseline = new Map()
  for (const [original, { status, place, item }] of entries) {
    const relative = copy.pathOf(place, original)
    const isListed = item ? item.kind !== 'folder' && copy.written.has(relative) : true
    if (isListed && status !== 'added') baseline.set(forwardSlashes(relative), { hasChanged: status !== 'older' })
  }
  return baseline
}
