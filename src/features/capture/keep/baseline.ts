// What a failure's files were at the start of the attempt, so that its announcement can list what the test changed.
import type { Baseline } from '../../../core/disk/changes.js'
import { forwardSlashes } from '../../../core/disk/paths.js'
import { lstatIfExists } from '../../../core/disk/system.js'
import type { Activity } from '../record/activity.js'
import type { Place } from '../record/places.js'
import type { Recorder } from '../record/recorder.js'
import type { Item } from '../record/snapshot.js'
import type { KeptCopy } from './kept-copy.js'

/** We have no copy of the older contents, so this goes by the calls that were observed and by the files' times. */
export function baselineOf(copy: KeptCopy, recorder: Recorder, failed: Activity): Baseline {
  const baseline: Baseline = new Map()
  const ageOf = (original: string, item: Item): string => recorder.times.ageOf(original, item, failed.startedAt)
  const setOlder = (place: Place, original: string, hasChanged: boolean): void => {
    baseline.set(forwardSlashes(copy.pathOf(place, original)), { hasChanged })
  }
  if (failed === recorder.outsideTests) return baseline

  // Those of these that the copy lacks are listed as removed, and those that were created again as changed.
  for (const [original, place] of failed.renamedAway) setOlder(place, original, true)
  for (const { files } of recorder.removals.filter(({ number }) => number > failed.removalsBefore)) {
    for (const [original, item] of files.items) {
      const isGone = item.kind !== 'folder' && lstatIfExists(original)?.ctimeMs !== item.ctimeMs
      if (isGone && ageOf(original, item) !== 'added') setOlder(item.place, original, true)
    }
  }
  for (const { original, item } of copy.written.values()) {
    const root = failed.rootOf(item.place, original)
    const age = ageOf(original, item)
    if (item.kind === 'folder' || root?.isNew || age === 'added') continue
    setOlder(item.place, original, age === 'changed' || root?.path === original)
  }
  return baseline
}
