// Tells whether a file or folder has changed, without reading it.
import type { Stats } from 'node:fs'

/** The clock that stamps files moves in steps, so a file's time can be this much before the moment of its change. */
export const CLOCK_LAG_MS = 20

export type StampStats = Pick<Stats, 'ino' | 'mode' | 'nlink' | 'size' | 'mtimeMs' | 'ctimeMs'>

/**
 * A text to compare with an earlier one for the same path. It is empty if there are no stats. The times alone would not
 * do, because their clock moves in steps of several milliseconds.
 */
export function stampOf(stats: StampStats | undefined): string {
  if (!stats) return ''
  return `${stats.ino} ${stats.mode} ${stats.nlink} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`
}
