// Remembers what a file or link was, and later tells whether it is still the same.
import type { Dirent } from 'node:fs'
import { FOLDER, isFileContent, isSymlink, type PlannedEntry, toBuffer } from './file-tree.js'
import { CHUNK_BYTES, type FileReader } from './open-files.js'
import { forwardSlashes } from './paths.js'
import { stampOf } from './stamp.js'
import { fs, lstatIfExists } from './system.js'

const MAX_BYTES_HELD = 32 * 1024 ** 2

export type Original =
  | { content: string | Uint8Array }
  | { hash: string; size: number }
  /** A large file that was copied in. Reading it would take longer than the copy did. */
  | { copiedFrom: string; size: number }
  | { linkTarget: string }
  /** A file that could not be read. */
  | { stamp: string }
  /** A socket, a FIFO or a device. */
  | { isSpecial: true }

/** Refers to the entry's content, and does not copy it. */
export function originalOf(entry: PlannedEntry): Original | typeof FOLDER {
  if (entry === FOLDER) return entry
  if (isFileContent(entry)) return { content: entry }
  return isSymlink(entry) ? { linkTarget: entry.target } : { content: entry.content }
}

/** Holds the first 32 MB of contents that it is given. Of the others, it holds a hash. */
export class Memory {
  #room = MAX_BYTES_HELD

  /**
   * Gives the original as it is, or its hash if there is no room. It makes no copy, so use it only for bytes that the
   * test cannot change.
   */
  hold(original: Original): Original {
    if (!('content' in original)) return original
    const { content } = original
    const size = typeof content === 'string' ? content.length : content.byteLength
    if (size > this.#room) {
      const bytes = bytesOf(content)
      return { hash: hashOf(chunksOf(bytes)), size: bytes.length }
    }
    this.#room -= size
    return original
  }

  /** Like {@link hold}, for a Buffer that the test passed to a method such as `write()`, and may change later. */
  holdCopy(original: Original): Original {
    const held = this.hold(original)
    if (!('content' in held)) return held
    const { content } = held
    // A string is copied too, because a slice of one keeps the whole string alive.
    return { content: typeof content === 'string' ? ` ${content}`.slice(1) : new Uint8Array(toBuffer(content)) }
  }

  /** What `file`, which is no folder, is now. */
  read(file: string, reader: FileReader): Original {
    try {
      const stats = fs.lstatSync(file)
      if (stats.isSymbolicLink()) return { linkTarget: fs.readlinkSync(file) }
      if (!stats.isFile()) return { isSpecial: true }
      if (stats.size <= this.#room) return this.hold({ content: reader.read(file, stats) })
      return { hash: hashOf(reader.chunks(file, stats)), size: stats.size }
    } catch {
      return { stamp: stampAt(file) }
    }
  }
}

export function isSame(file: string, dirent: Dirent, original: Original, reader: FileReader): boolean {
  if ('stamp' in original) return stampAt(file) === original.stamp
  if ('isSpecial' in original) return !dirent.isFile() && !dirent.isSymbolicLink()
  try {
    if ('linkTarget' in original) {
      // Windows stores a target with backslashes.
      return dirent.isSymbolicLink() && forwardSlashes(fs.readlinkSync(file)) === forwardSlashes(original.linkTarget)
    }
    const stats = fs.lstatSync(file)
    if (!stats.isFile()) return false
    if ('content' in original) {
      const bytes = bytesOf(original.content)
      return stats.size === bytes.length && reader.read(file, stats).equals(bytes)
    }
    if (stats.size !== original.size) return false
    if ('hash' in original) return hashOf(reader.chunks(file, stats)) === original.hash
    // If the source has been removed since, only the size is left to go by.
    return !lstatIfExists(original.copiedFrom) || reader.haveSameBytes(file, original.copiedFrom)
  } catch {
    // It could be read at the start, so something has changed it.
    return false
  }
}

function stampAt(file: string): string {
  try {
    return stampOf(fs.lstatSync(file))
  } catch {
    // Its folder cannot be entered, or its name is not UTF-8.
    return ''
  }
}

function bytesOf(content: string | Uint8Array): Buffer {
  return typeof content === 'string' ? Buffer.from(content) : toBuffer(content)
}

function* chunksOf(bytes: Buffer): Generator<Buffer> {
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) yield bytes.subarray(start, start + CHUNK_BYTES)
}

// Not `createHash`, which the tests of a tool that hashes files often spy on.
function hashOf(chunks: Iterable<Buffer>): string {
  const { hash } = process.getBuiltinModule('node:crypto')
  let digest = ''
  for (const chunk of chunks) digest = hash('sha1', digest + hash('sha1', chunk))
  return digest
}
