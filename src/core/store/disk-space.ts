// What we keep must not fill a disk, and so fail a healthy test. A part of each volume is left to the tests.
import { fs } from '../disk/system.js'
import { ignoreErrors } from '../errors.js'

const RESERVED_SHARE = 1 / 4
const MAX_RESERVED_BYTES = 2e9
// Many small files use up a volume's inodes before its bytes.
const MAX_RESERVED_INODES = 100_000

export const LOW_DISK_SPACE = 'low disk space'

/** Whether the volume of `folder` would have `share` of its reserve free, after `bytes` more were written. */
export function hasRoom(folder: string, bytes = 0, share = 1): boolean {
  // The disk is asked each time, as the other workers use it too.
  const stats = ignoreErrors(() => fs.statfsSync(folder))
  // Some network file systems cannot say.
  if (!stats?.blocks) return true
  const { bsize, blocks, bavail, files, ffree } = stats
  const lacksBytes = bavail * bsize - bytes < share * Math.min(blocks * bsize * RESERVED_SHARE, MAX_RESERVED_BYTES)
  const lacksInodes = ffree < share * Math.min(files * RESERVED_SHARE, MAX_RESERVED_INODES)
  return !lacksBytes && !lacksInodes
}
