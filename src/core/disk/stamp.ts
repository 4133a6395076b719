// Tells whether a file or folder is still the same one, without reading it.
import type { Stats } from 'node:fs'

/** The clock that gives files their times moves in steps, so a time can be this much before the moment of a change. */
export const CLOCK_LAG_MS = 20
const [FILE_TYPE, FOLDER_TYPE] = [0o170000, 0o040000]

export type StampStats = Pick<Stats, 'ino' | 'mode' | 'size' | 'mtimeMs' | 'birthtimeMs'>

/**
 * A text to compare with an earlier one. It changes when a file is written to or gets another mode, and when a file or
 * folder is replaced. It stays the same when either is renamed or linked to, and when a folder's entries change. It is
 * empty if there are no stats.
 */
export function stampOf(stats: StampStats | undefined): string {
  if (!stats) return ''
  const { ino, mode, size, mtimeMs, birthtimeMs } = stats
  return hasFolderMode(stats) ? `${ino} ${birthtimeMs}` : `${ino} ${mode} ${size} ${mtimeMs}`
}

export function hasFolderMode(stats: StampStats | undefined): boolean {
  return ((stats?.mode ?? 0) & FILE_TYPE) === FOLDER_TYPE
}
