// Reads files that the running test may still have open.
//
// On POSIX, closing any descriptor of a file releases every `fcntl` lock that the process holds on that file. If we
// opened and closed a test's SQLite database, the test would lose its lock without knowing. So a file that this process
// has open is read through the descriptor that it already has.
import type { Stats } from 'node:fs'
import { codeOf, ignoreErrors } from '../errors.js'
import { fs, isWindows, namesIn } from './system.js'

const { constants } = process.getBuiltinModule('node:fs')
const { COPYFILE_EXCL, COPYFILE_FICLONE, O_NOATIME = 0, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = constants

/**
 * A file up to this size is read whole: to hold it in memory, and to copy it. That is several times faster than
 * `copyFile`, which truncates its target and so makes ext4 flush it.
 */
export const SMALL_FILE_BYTES = 256 * 1024
/** From 1 MB, Node puts a decoded chunk outside the heap, where about 80 of them pile up before any is freed. */
export const CHUNK_BYTES = 256 * 1024

type FileId = Pick<Stats, 'dev' | 'ino'>
type FileStats = FileId & Pick<Stats, 'size'>
type OpenFile = FileId & { descriptor: number }

/** It looks at the open descriptors once, on first use. Make a new one after the test's code has run again. */
export class FileReader {
  #openFiles: OpenFile[] | undefined

  /** `stats` are those of `file`, which must be a regular file. It gives `length` bytes at most, from `position`. */
  read(file: string, stats: FileStats, position = 0, length = stats.size): Buffer {
    return this.#readInto(Buffer.allocUnsafe(length), file, stats, position)
  }

  #readInto(space: Buffer, file: string, stats: FileStats, position: number): Buffer {
    const descriptors = this.#descriptorsOf(stats)
    for (const descriptor of descriptors) {
      const bytes = readThrough(descriptor, stats, position, space)
      if (bytes) return bytes
    }
    const own = openToRead(file)
    try {
      return readAt(own, position, space)
    } finally {
      // The test may hold a lock through a descriptor that is for writing only. Ours must then stay open.
      if (!descriptors.some(holdsLock)) fs.closeSync(own)
    }
  }

  /**
   * The file's bytes, or those from `start` to `end`, for one that is too large to hold at once. Each chunk is written
   * over the one before it.
   */
  *chunks(file: string, stats: FileStats, start = 0, end = stats.size): Generator<Buffer> {
    const space = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - start))
    for (let position = start; position < end; position += CHUNK_BYTES) {
      yield this.#readInto(space.subarray(0, end - position), file, stats, position)
    }
  }

  /** For two files of one size. */
  haveSameBytes(file: string, other: string): boolean {
    const others = this.chunks(other, fs.lstatSync(other))
    for (const chunk of this.chunks(file, fs.lstatSync(file))) if (!chunk.equals(others.next().value)) return false
    return true
  }

  copy(file: string, stats: FileStats, destination: string): void {
    if (this.#descriptorsOf(stats).length > 0) fs.writeFileSync(destination, this.read(file, stats), { flag: 'wx' })
    else fs.copyFileSync(file, destination, COPYFILE_EXCL | COPYFILE_FICLONE)
  }

  #descriptorsOf(stats: FileStats): number[] {
    this.#openFiles ??= listOpenFiles()
    return this.#openFiles.flatMap((open) => (isSameFile(open, stats) ? open.descriptor : []))
  }
}

function listOpenFiles(): OpenFile[] {
  return (isWindows ? [] : namesIn('/dev/fd')).flatMap((name) => {
    // The listing includes its own descriptor, which is closed by now.
    const stats = ignoreErrors(() => fs.fstatSync(Number(name)))
    return stats?.isFile() ? { descriptor: Number(name), dev: stats.dev, ino: stats.ino } : []
  })
}

function openToRead(file: string): number {
  // If a child process has put a link or a FIFO in its place since, these flags keep us from following or blocking.
  const flags = O_NOFOLLOW | O_NONBLOCK
  try {
    // Updating the access time would be a write to the test's file, and takes a tenth of the time.
    return fs.openSync(file, flags | O_NOATIME)
  } catch (error) {
    // Only the file's owner may ask for that.
    if (codeOf(error) !== 'EPERM') throw error
    return fs.openSync(file, flags)
  }
}

// Reading at a given position leaves the descriptor's own position where the test had it.
function readAt(descriptor: number, position: number, bytes: Buffer): Buffer {
  let length = 0
  while (length < bytes.length) {
    const read = fs.readSync(descriptor, bytes, length, bytes.length - length, position + length)
    if (read === 0) return bytes.subarray(0, length)
    length += read
  }
  return bytes
}

/** Undefined if the descriptor cannot give that file's bytes. */
function readThrough(descriptor: number, stats: FileStats, position: number, space: Buffer): Buffer | undefined {
  // This fails if it is closed, or is open for writing only, as a log is.
  const bytes = ignoreErrors(() => readAt(descriptor, position, space))
  // Since it was listed, the descriptor may have been closed, and its number given to another file.
  return bytes && ignoreErrors(() => isSameFile(fs.fstatSync(descriptor), stats)) ? bytes : undefined
}

function isSameFile(one: FileId, other: FileId): boolean {
  return one.ino === other.ino && one.dev === other.dev
}

/** Only Linux can tell. */
function holdsLock(descriptor: number): boolean {
  const info = `/proc/self/fdinfo/${descriptor}`
  return fs.existsSync(info) && /^lock:.*POSIX/m.test(fs.readFileSync(info, 'utf8'))
}
