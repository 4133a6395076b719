// The size of a folder, and hashes that show whether it has changed since. None of these functions throws.
import type { Stats } from 'node:fs'
import { ignoreErrors } from '../errors.js'
import { shortHash } from '../text.js'
import { FileReader } from './open-files.js'
import { isExecutable } from './original.js'
import { canonical } from './paths.js'
import { type Ignores, ignoresOf, type WalkEntry, walk } from './read-tree.js'
import { stampOf } from './stamp.js'
import { fs } from './system.js'

const MAX_FILES_READ = 1000
const MAX_BYTES_READ = 16 * 1024 ** 2

/** The sum of the sizes of its files. */
export function sizeOf(folder: string): number {
  let bytes = 0
  for (const [, stats] of entriesOf(folder)) if (stats.isFile()) bytes += stats.size
  return bytes
}

/**
 * The size, and a fingerprint from the same walk.
 *
 * The fingerprint has only what stays the same in a `tar` archive. A plain copy gets new times, so the first files
 * count by their contents. To read them all would take too long, so the others count by their time in whole seconds.
 */
export function measure(folder: string): { bytes: number; fingerprint: string } {
  let bytes = 0
  const hash = process.getBuiltinModule('node:crypto').createHash('sha256')
  const reader = new FileReader()
  const left = { files: MAX_FILES_READ, bytes: MAX_BYTES_READ }
  const contentOf = (file: string, stats: Stats): Buffer | string => {
    if (left.files === 0 || stats.size > left.bytes) return String(Math.floor(stats.mtimeMs / 1000))
    left.files--
    left.bytes -= stats.size
    return ignoreErrors(() => reader.read(file, stats)) ?? ''
  }
  for (const [{ path, relative }, stats] of entriesOf(folder)) {
    if (stats.isDirectory()) hash.update(`${relative}/\0`)
    if (stats.isSymbolicLink()) hash.update(`${relative}\0${ignoreErrors(() => fs.readlinkSync(path))}\0`)
    if (!stats.isFile()) continue
    hash.update(`${relative}\0${stats.size} ${isExecutable(stats)}\0`).update(contentOf(path, stats))
    bytes += stats.size
  }
  return { bytes, fingerprint: hash.digest('base64url') }
}

/** For a folder or a file that stays where it is. It reads no file, and leaves out what Vite does not watch. */
export function stampOfFolder(target: string, ignore: readonly string[]): string {
  const top = ignoreErrors(() => fs.statSync(target))
  if (!top?.isDirectory()) return stampOf(top)
  let hash = 'folder'
  const ignores = ignoresOf([...ignore, '**/node_modules', '**/.git'])
  for (const [{ relative }, stats] of entriesOf(canonical(target), ignores)) {
    // A folder that has been removed and created again is no change.
    hash = shortHash(`${hash} ${relative} ${stats.isDirectory() || stampOf(stats)}`)
  }
  return hash
}

function* entriesOf(folder: string, ignores?: Ignores): Generator<[WalkEntry, Stats]> {
  // A test may have replaced its session with a link, which must not be followed.
  if (!ignoreErrors(() => fs.lstatSync(folder).isDirectory())) return
  for (const entry of walk(folder, { isLenient: true, ignores })) {
    const stats = ignoreErrors(() => fs.lstatSync(entry.path))
    if (stats) yield [entry, stats]
  }
}
