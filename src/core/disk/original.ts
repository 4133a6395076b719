// Remembers what a file or link was, and later tells whether it is still the same.
import type { Dirent, Stats } from 'node:fs'
import { ignoreErrors } from '../errors.js'
import { FOLDER, isFileContent, isSymlink, type PlannedEntry, toBuffer } from './file-tree.js'
import { readLink } from './links.js'
import { CHUNK_BYTES, FileReader } from './open-files.js'
import { forwardSlashes } from './paths.js'
import { stampOf } from './stamp.js'
import { fs } from './system.js'

const MAX_BYTES_HELD = 32 * 1024 ** 2
export const OWNER_CAN_READ = 0o400
const OWNER_CAN_EXECUTE = 0o100

type Bytes = { content: string | Uint8Array } | { hash: string; size: number }
/** A file that was appended to. It has two parts, so that an append does not have to read the whole file. */
type Appended = { earlier: Bytes | Appended; added: Bytes; size: number }
/** A large file that was copied in, and is compared with its source. Hashing it takes ten times as long as the copy. */
type Copied = { source: string; sourceStats: Stats; size: number; mtimeMs: number }

/** `isExecutable` is known of a regular file that could be read. */
export type Original = { isExecutable?: boolean } & Contents

type Contents =
  | Bytes
  | Appended
  | Copied
  | { linkTarget: string }
  /** A file that could not be read. */
  | { stamp: string }
  /** A socket, a FIFO or a device. */
  | { isSpecial: true }

/** Refers to the entry's content, and does not copy it. A file that it `replaced` passes on its mode. */
export function originalOf(entry: PlannedEntry, replaced?: Stats): Original | typeof FOLDER {
  if (entry === FOLDER) return entry
  if (isFileContent(entry)) return { content: entry, isExecutable: isExecutable(replaced) }
  return isSymlink(entry) ? { linkTarget: entry.target } : { content: entry.content, isExecutable: true }
}

export function isExecutable(stats: Pick<Stats, 'mode'> | undefined): boolean {
  return ((stats?.mode ?? 0) & OWNER_CAN_EXECUTE) !== 0
}

/** Whether a file is executable now, if that is not what it was. */
export function newExecutableBit(was: { isExecutable?: boolean }, now?: { mode: number }): boolean | undefined {
  return now && was.isExecutable === !isExecutable(now) ? isExecutable(now) : undefined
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
      return { hash: hashOf(chunksOf(bytes)), size: bytes.length, isExecutable: original.isExecutable }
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
    const copy = typeof content === 'string' ? ` ${content}`.slice(1) : new Uint8Array(toBuffer(content))
    return { ...held, content: copy }
  }

  /** What `file`, which is no folder, is now. */
  read(file: string, reader: FileReader): Original {
    try {
      const stats = fs.lstatSync(file)
      if (stats.isSymbolicLink()) return { linkTarget: readLink(file) }
      if (!stats.isFile()) return { isSpecial: true }
      return { ...this.#readFrom(0, file, stats, reader), isExecutable: isExecutable(stats) }
    } catch {
      return { stamp: stampAt(file) }
    }
  }

  /** Like {@link read}, for a file that was `earlier` and has had `written` bytes written to it since. */
  readAfterWrite(file: string, reader: FileReader, earlier: object | undefined, written: number): Original {
    const stats = fs.lstatSync(file)
    const isAppended = earlier && isFileBytes(earlier) && stats.size >= sizeOf(earlier) + written
    if (!isAppended || !(stats.mode & OWNER_CAN_READ)) return this.read(file, reader)
    const added = this.#readFrom(sizeOf(earlier), file, stats, reader)
    return { earlier, added, size: stats.size, isExecutable: isExecutable(stats) }
  }

  #readFrom(start: number, file: string, stats: Stats, reader: FileReader): Bytes {
    const size = stats.size - start
    if (size > this.#room) return { hash: hashOf(reader.chunks(file, stats, start)), size }
    this.#room -= size
    return { content: reader.read(file, stats, start, size) }
  }
}

/** Undefined if it cannot tell: a large copy has been written to, and its source is no longer as it was. */
export function isSame(file: string, dirent: Dirent, original: Original, reader: FileReader): boolean | undefined {
  if ('stamp' in original) return stampAt(file) === original.stamp
  if ('isSpecial' in original) return !dirent.isFile() && !dirent.isSymbolicLink()
  try {
    if ('linkTarget' in original) {
      // Windows stores a target with backslashes.
      return dirent.isSymbolicLink() && forwardSlashes(readLink(file)) === forwardSlashes(original.linkTarget)
    }
    const stats = fs.lstatSync(file)
    if (!stats.isFile() || stats.size !== sizeOf(original)) return false
    if ('source' in original) {
      if (isSourceUnchanged(original)) return reader.haveSameBytes(file, original.source)
      // `utimes` does not store a time exactly.
      const isUntouched = Math.abs(stats.mtimeMs - original.mtimeMs) < 0.5
      return isUntouched ? true : undefined
    }
    const hasAt = (start: number, part: Bytes): boolean =>
      'hash' in part
        ? hashOf(reader.chunks(file, stats, start, start + part.size)) === part.hash
        : reader.read(file, stats, start, sizeOf(part)).equals(bytesOf(part.content))
    let rest = original
    for (; 'added' in rest; rest = rest.earlier) if (!hasAt(sizeOf(rest.earlier), rest.added)) return false
    return hasAt(0, rest)
  } catch {
    // It could be read at the start, so something has changed it.
    return false
  }
}

/** Undefined if it had over `maxBytes`, if only a hash is held, or if the source of a large copy has changed since. */
export function contentOf(original: Original, maxBytes: number): Buffer | undefined {
  if (!(isFileBytes(original) || 'source' in original) || sizeOf(original) > maxBytes) return undefined
  if ('source' in original) {
    return isSourceUnchanged(original) ? new FileReader().read(original.source, original.sourceStats) : undefined
  }
  const parts: Bytes[] = []
  let rest: Bytes | Appended = original
  for (; 'added' in rest; rest = rest.earlier) parts.push(rest.added)
  const contents = [rest, ...parts.reverse()].map((part) => ('content' in part ? bytesOf(part.content) : undefined))
  return contents.every((bytes) => bytes !== undefined) ? Buffer.concat(contents) : undefined
}

// The ctime shows a write after which a tool has set the file's time back.
function isSourceUnchanged({ source, sourceStats }: Copied): boolean {
  const stats = ignoreErrors(() => fs.lstatSync(source))
  return stampOf(stats) === stampOf(sourceStats) && stats?.ctimeMs === sourceStats.ctimeMs
}

function isFileBytes(original: object): original is Bytes | Appended {
  return 'content' in original || 'hash' in original || 'added' in original
}

function sizeOf(bytes: Bytes | Appended | Copied): number {
  return 'content' in bytes ? Buffer.byteLength(bytes.content) : bytes.size
}

/** Empty if its folder cannot be entered, or its name is not UTF-8. */
function stampAt(file: string): string {
  return stampOf(ignoreErrors(() => fs.lstatSync(file)))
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
