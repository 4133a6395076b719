// The text that `snapshot()` gives. Users commit it, so its form must never change. docs/api.md describes it.
import type { Stats } from 'node:fs'
import { codeOf, TempSessionError } from '../errors.js'
import { escapeCharacter, quote } from '../text.js'
import { readLink } from './links.js'
import { CHUNK_BYTES, FileReader } from './open-files.js'
import { isExecutable } from './original.js'
import { forwardSlashes } from './paths.js'
import { entriesWithinLimits, type Ignores, isText, leavesOf, type WalkEntry } from './read-tree.js'
import { fs, isSpy } from './system.js'

// Indenting can double the size of what is read, and V8 has no string over 512 MB.
const MAX_TEXT_LENGTH = 300 * 1024 ** 2
// About 64 kB of whole lines. One `replace` on millions of lines holds all of its matches, and exhausts the heap.
const PIECE = /.{1,65536}[^\r\n]*(\r\n|\r|\n)?/gs
const BOM = '\ufeff'
const LINE_ENDINGS = Object.entries({ LF: /(?<!\r)\n/, CRLF: /\r\n/, CR: /\r(?!\n)/ })
// Listed by number, because a class such as \p{Cf} grows with the Unicode version of Node.
// biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the point
const INVISIBLE = /[\x00-\x1f\x7f-\x9f\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]/g
// Such a name would look like contents, a quoted name, a link or a name with notes, or would end in a space.
const AMBIGUOUS = /^[\s"]| ->| \(.*\)$|\s$/

type Redact = (text: string) => string
type Contents = { notes: string[]; pieces: Iterable<string> }

export interface SnapshotOptions {
  ignores: Ignores
  /** Leaves out the executable bit, and takes CRLF for LF. */
  portable?: boolean
  redact: Redact
}

export function snapshotText(folder: string, options: SnapshotOptions): string {
  const { ignores, redact } = options
  const reader = new FileReader()
  const parts: string[] = []
  let length = 0

  function add(part: string): void {
    parts.push(part)
    length += part.length
    if (length <= MAX_TEXT_LENGTH) return
    throw new TempSessionError(
      `The text for ${quote(folder)} is over 300 MB, the limit of snapshot(). Pass a subfolder, or use \`ignore\`.`,
    )
  }

  function describe({ path: file, dirent }: WalkEntry, name: string): void {
    if (dirent.isDirectory()) add(`${name}\n`)
    else if (dirent.isSymbolicLink()) add(`${name} -> ${quoteIfAmbiguous(linkTargetOf(file, redact))}\n`)
    else describeFile(file, name)
  }

  function describeFile(file: string, name: string): void {
    const { notes, pieces } = contentsOf(file, fs.lstatSync(file), reader, options)
    add(notes.length > 0 ? `${name} (${notes.join(', ')})\n` : `${name}\n`)
    for (const piece of pieces) add(piece)
  }

  const leaves = leavesOf(entriesWithinLimits(folder, ignores))
    .map((entry) => ({ entry, name: entry.dirent.isDirectory() ? `${entry.relative}/` : entry.relative }))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
  for (const { entry, name } of leaves) describe(entry, quoteIfAmbiguous(name))
  return parts.join('')
}

/** Windows stores a target with backslashes. */
export function linkTargetOf(link: string, redact: Redact): string {
  return forwardSlashes(redact(readLink(link)))
}

/** For anything but a folder or a link. */
export function contentsOf(file: string, stats: Stats, reader: FileReader, options: SnapshotOptions): Contents {
  const { portable = false, redact } = options
  if (!stats.isFile()) return { notes: ['special file'], pieces: [] }
  // A large file is read whole only if it is text.
  const bytes = (stats.size <= CHUNK_BYTES || isTextInChunks(reader.chunks(file, stats))) && reader.read(file, stats)
  const { notes, pieces } =
    bytes && isText(bytes)
      ? textContents(bytes.toString(), portable, redact)
      : { notes: ['binary', `${stats.size} bytes`, `sha256 ${sha256Of(file, stats, reader).slice(0, 12)}`], pieces: [] }
  return { notes: isExecutable(stats) && !portable ? ['executable', ...notes] : notes, pieces }
}

function quoteIfAmbiguous(name: string): string {
  if (!AMBIGUOUS.test(name) && name.search(INVISIBLE) < 0) return name
  return JSON.stringify(name).replace(INVISIBLE, escapeCharacter)
}

/** Whether the bytes are UTF-8 with no NUL. A character can begin in one chunk and end in the next. */
function isTextInChunks(chunks: Iterable<Buffer>): boolean {
  const decoder = new (process.getBuiltinModule('node:util').TextDecoder)('utf-8', { fatal: true })
  try {
    for (const chunk of chunks) {
      if (chunk.includes(0)) return false
      decoder.decode(chunk, { stream: true })
    }
    decoder.decode()
    return true
  } catch (error) {
    if (codeOf(error) === 'ERR_ENCODING_INVALID_ENCODED_DATA') return false
    throw error
  }
}

function textContents(content: string, portable: boolean, redact: Redact): Contents {
  const notes = content.startsWith(BOM) ? ['BOM'] : []
  const text = content.startsWith(BOM) ? content.slice(1) : content
  const endings = new Set(LINE_ENDINGS.filter(([, pattern]) => pattern.test(text)).map(([name]) => name))
  if (portable && endings.delete('CRLF')) endings.add('LF')
  const isMixed = endings.size > 1
  if (isMixed) notes.push('mixed line endings')
  else if (!endings.has('LF')) notes.push(...endings)
  if (text !== '' && !text.endsWith('\n') && (isMixed || !text.endsWith('\r'))) notes.push('no final newline')

  // Vitest turns CRLF and CR into LF before it compares snapshots, so the result has no CR in it.
  const format = (piece: string): string => {
    const plain = portable ? redact(piece).replace(/\r\n/g, '\n') : redact(piece)
    return isMixed ? plain.replace(/\\/g, '\\\\').replace(/\r/g, '\\r') : plain.replace(/\r\n?/g, '\n')
  }
  return { notes, pieces: indentInPieces(text, format) }
}

export function piecesOf(text: string): string[] {
  return text.match(PIECE) ?? []
}

function* indentInPieces(text: string, format: (piece: string) => string): Generator<string> {
  // With mixed endings, a CR ends no line of the result, so a piece can start within one.
  let startsLine = true
  for (const piece of piecesOf(text)) {
    const formatted = format(piece)
    yield formatted.replace(startsLine ? /[^\n]+/g : /(?<=\n)[^\n]+/g, '  $&')
    startsLine = formatted.endsWith('\n')
  }
  if (!startsLine) yield '\n'
}

function sha256Of(file: string, stats: Stats, reader: FileReader): string {
  const crypto = process.getBuiltinModule('node:crypto')
  // The tests of a bundler often mock `createHash`, which would give all files one hash. Nothing else takes pieces.
  if (isSpy(crypto.createHash)) return crypto.hash('sha256', reader.read(file, stats))
  const hash = crypto.createHash('sha256')
  for (const chunk of reader.chunks(file, stats)) hash.update(chunk)
  return hash.digest('hex')
}
