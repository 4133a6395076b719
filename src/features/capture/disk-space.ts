// `capture` must not fill the disk and so fail a healthy test. It stops copying at half of the space that was free.
import { ancestorsOf } from '../../core/disk/paths.js'
import { fs } from '../../core/disk/system.js'
import { ignoreErrors } from '../../core/errors.js'

export const DISK_FULL = 'the run has used half of the disk space that was free'

/** The free bytes on the disks of `folders`, by device number. The folders need not exist yet. */
export function measureFreeBytes(folders: string[]): Record<number, number> {
  const existing = folders.flatMap((folder) => ancestorsOf(folder).find((each) => fs.existsSync(each)) ?? [])
  return Object.fromEntries(existing.map((folder) => [fs.statSync(folder).dev, freeBytesAt(folder)]))
}

/** Returns a function that tells whether a file of some size may be written under `folder`. */
export function spaceCheck(folder: string, freeAtStart: Record<number, number>): (bytes: number) => boolean {
  const { dev } = fs.statSync(folder)
  freeAtStart[dev] ??= freeBytesAt(folder)
  const reserve = freeAtStart[dev] / 2
  // The disk is asked each time, as the other workers use it too.
  return (bytes) => freeBytesAt(folder) - bytes >= reserve
}

function freeBytesAt(folder: string): number {
  const stats = ignoreErrors(() => fs.statfsSync(folder))
  // Some network file systems cannot say. The other limits still apply.
  return stats ? stats.bavail * stats.bsize : Number.MAX_SAFE_INTEGER
}
