// The text that `snapshot()` gives. Users commit it, so its form must never change. docs/api.md describes it.
import type { Stats } from 'node:fs'
import { codeOf } from '../errors.js'
import { readLink } from './links.js'
import { FileReader } from './open-files.js'
import { isExecutable } from './original.js'
import { forwardSlashes } from './paths.js'
import { entriesWithinLimits, type Ignores, leavesOf, type WalkEntry } from './read-tree.js'
import { fs, isSpy } from './system.js'

const BOM = '\ufeff'
const LINE_ENDINGS = Object.entries({ LF: /(?<!\r)\n/, CRLF: /\r\n/, CR: /\r(?!\n)/ })
// Listed by number, because a class such as \p{Cf} grows with the Unicode version of Node.
// biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the point
const INVISIBLE = /[\x00-\x1f\x7f-\x9f\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]/g
// Such a name would look like contents, a quoted name, a link or a name with notes, or would end in a space.
const AMBIGUOUS = /^[\s"]| ->| \(.*\)$|\s$/

interface SnapshotOptions {
  ignores: Ignores
  /** Leaves out the executable bit, and takes CRLF for LF. */
  portable?: boolean
  redact(text: string): string
}

export function snapshotText(folder: string, { ignores, portable = false, redact }: SnapshotOptions): string {
  const reader = new FileReader()

  function describe({ path: file, dirent }: WalkEntry, name: string): string {
    if (dirent.isDirectory()) return `${name}\n`
    // Windows stores a target with backslashes.
    if (dirent.isSymbolicLink()) return `${name} -> ${quoteIfAmbiguous(forwardSlashes(redact(readLink(file))))}\n`
    if (!dirent.isFile()) return `${name} (special file)\n`
    const stats = fs.lstatSync(file)
    const { notes, lines } = isTextInChunks(reader.chunks(file, stats))
      ? textContents(redact(reader.read(file, stats).toString()), portable)
      : { notes: ['binary', `${stats.size} bytes`, `sha256 ${sha256Of(file, stats, reader).slice(0, 12)}`], lines: '' }
    if (isExecutable(stats) && !portable) notes.unshift('executable')
    return notes.length > 0 ? `${name} (${notes.join(', ')})\n${lines}` : `${name}\n${lines}`
  }

  return leavesOf(entriesWithinLimits(folder, ignores))
    .map((entry) => ({ entry, name: entry.dirent.isDirectory() ? `${entry.relative}/` : entry.relative }))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map(({ entry, name }) => describe(entry, quoteIfAmbiguous(name)))
    .join('')
}

function quoteIfAmbiguous(name: string): string {
  if (!AMBIGUOUS.test(name) && name.search(INVISIBLE) < 0) return name
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
  return JSON.stringify(name).replace(INVISIBLE, escaped)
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

// Vitest turns CRLF and CR into LF before it compares snapshots, so the result has no CR in it.
function textContents(content: string, portable: boolean): { notes: string[]; lines: string } {
  const notes = content.startsWith(BOM) ? ['BOM'] : []
  let text = content.startsWith(BOM) ? content.slice(1) : content
  const endings = new Set(LINE_ENDINGS.filter(([, pattern]) => pattern.test(text)).map(([name]) => name))
  if (portable && endings.delete('CRLF')) {
    endings.add('LF')
    text = text.replaceAll('\r\n', '\n')
  }
  if (endings.size > 1) {
    notes.push('mixed line endings')
    text = text.replaceAll('\\', '\\\\').replaceAll('\r', '\\r')
  } else if (!endings.has('LF')) {
    notes.push(...endings)
    text = text.replace(/\r\n?/g, '\n')
  }
  if (text !== '' && !text.endsWith('\n')) {
    notes.push('no final newline')
    text += '\n'
  }
  return { notes, lines: text.replace(/[^\n]+/g, '  $&') }
}

function sha256Of(file: string, stats: Stats, reader: FileReader): string {
  const crypto = process.getBuiltinModule('node:crypto')
  // The tests of a bundler often mock `createHash`, which would give all files one hash. Nothing else takes pieces.
  if (isSpy(crypto.createHash)) return crypto.hash('sha256', reader.read(file, stats))
  const hash = crypto.createHash('sha256')
  for (const chunk of reader.chunks(file, stats)) hash.update(chunk)
  return hash.digest('hex')
}
