// Tells whether a file is new or changed when no wrapper observed it, because a child process or an addon wrote it.
import type { Stats } from 'node:fs'
import { CLOCK_LAG_MS, type StampStats, stampOf } from '../../../core/disk/stamp.js'
import { fs } from '../../../core/disk/system.js'
import { processState } from '../../../core/shared-state.js'
import { realDisk, treeAt } from './disk.js'

const MAX_RECORDED = 100

export type Age = 'added' | 'changed' | 'unchanged'

// Saved by the first setup file of the worker, before a test can fake the date.
const realDateNow = processState('Date.now', () => Date.now)()

/** The system's time, rounded up, so that nothing that has already happened has a later one. */
export function systemTime(): number {
  return realDateNow() + 1
}

/** A point in time that the times of files can be compared with. */
export interface Moment {
  /** No file that changed before it has a later time than this. */
  latest: number
  /** No file that changes after it has an earlier time than this. */
  earliest: number
}

/** `probe` is a folder of our own. Touching it shows how far the clock of files lags, which is otherwise assumed. */
export function thisMoment(probe?: string): Moment {
  let earliest = systemTime() - CLOCK_LAG_MS
  // Twice, because Linux gives an exact time only to a file whose times have just been read.
  for (const each of probe && fs.existsSync(probe) ? [probe, probe] : []) {
    fs.utimesSync(each, 0, 0)
    earliest = fs.lstatSync(each).ctimeMs
  }
  return { latest: systemTime(), earliest }
}

/**
 * A file's time cannot say on which side of a {@link Moment} it changed if it lies between the two times of that.
 * So the files that earlier code left behind are recorded when that code ends, and compared for that short while.
 */
export class FileTimes {
  readonly #recent = new Map<string, { stamp: string; recordedAt: number }>()
  #incompleteAt = 0

  record(subtrees: { path: string }[]): void {
    const recordedAt = systemTime()
    for (const [file, old] of this.#recent) if (old.recordedAt < recordedAt - CLOCK_LAG_MS) this.#recent.delete(file)
    let recorded = 0
    for (const subtree of subtrees) {
      for (const { path: file, stats } of treeAt(realDisk, subtree.path)) {
        if (++recorded > MAX_RECORDED) {
          this.#incompleteAt = recordedAt
          return
        }
        this.#recent.set(file, { stamp: stampOf(stats), recordedAt })
      }
    }
  }

  /** What has become of a file since a moment. */
  ageOf(file: string, stats: StampStats & Pick<Stats, 'ctimeMs'>, { earliest, latest }: Moment): Age {
    const { birthtimeMs, ctimeMs } = stats
    if (ctimeMs < earliest) return 'unchanged'

    // If earlier code is known not to have left the file, a time from `earliest` on is after the moment.
    const recorded = this.#recent.get(file)
    const wasAllRecorded = this.#incompleteAt < earliest
    if (!recorded && wasAllRecorded) return birthtimeMs >= earliest ? 'added' : 'changed'

    // Otherwise, only a time beyond `latest` is sure to be.
    if (birthtimeMs > latest) return 'added'
    if (ctimeMs > latest) return 'changed'

    // Its time is between the two, so it is compared with what was recorded.
    return recorded && recorded.stamp !== stampOf(stats) ? 'changed' : 'unchanged'
  }
}
