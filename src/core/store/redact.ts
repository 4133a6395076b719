// Replaces a session's path with `<tmp>`, so that a tool's output is the same on every machine.
import { isPlainObject, isSymlink, Symlink, toBuffer } from '../disk/file-tree.js'
import { forwardSlashes, lastEnteredDirectory } from '../disk/paths.js'
import { isText } from '../disk/read-tree.js'
import { isWindows, path } from '../disk/system.js'
import { TempSessionError } from '../errors.js'
import { escapeRegExp, quote } from '../text.js'
import { runOfSession } from './layout.js'

const PLACEHOLDER = '<tmp>'
// The match must not be the start of a longer name, such as that of the session whose name ends in `-2`.
const END = String.raw`(?![\p{L}\p{N}_-]|\.[\p{L}\p{N}])`
// One more segment of a path with backslashes. It can have a space in it only if another separator follows.
const SEGMENT = String.raw`(?:[^\\\r\n"'<>|:*?]*(?=SEPARATOR)|[^\\\s"'<>|:*?]*)`
// A terminal's escape sequence, such as a colour. In JSON or in an inspected value, its first character is spelled out.
const TERMINAL_ESCAPE = String.raw`(?:\x1b|\\u001[bB]|\\x1[bB]|\\033|\\e)(?:\[[\d;:?]*[A-Za-z]|\(B)`
// A character such as a newline, as JSON, an inspected value or a URL spells it.
const ESCAPED_CHARACTER = String.raw`\\[nrtbfv]|\\x\p{AHex}{2}|\\u\p{AHex}{4}|%\p{AHex}{2}`
// The start of a relative path: not in the middle of another path, then any number of `../`. The letter or digit that
// ends an escape is no part of a path.
const RELATIVE_START = String.raw`(?:(?<![\p{L}\p{N}_./-])|(?<=${TERMINAL_ESCAPE}|${ESCAPED_CHARACTER}))(?:\.\.?[\\/]+)*`

/** One way in which a tool may write the path. */
interface Spelling {
  text: string
  /** The separator in the rest of such a path, if that is not a forward slash and must become one. */
  separator?: string
  isRelative?: boolean
}

/** A function that redacts a text. `paths` all lead to the session. */
export function redactorFor(paths: readonly string[], findsRelative = true): (text: string) => string {
  const longestFirst = paths.toSorted((a, b) => b.length - a.length)
  // Relative ones first: `../../tmp/x` ends with the absolute path `/tmp/x`.
  const relative = findsRelative ? longestFirst.flatMap(relativeSpellings) : []
  const spellings = [...relative, ...longestFirst.flatMap(absoluteSpellings)]
  const replacers = spellings.map(replacerOf)
  return (text) => replacers.reduce((result, replace) => replace(result), text)
}

export function redact(value: unknown, paths: readonly string[]): unknown {
  const inText = redactorFor(paths)
  if (ArrayBuffer.isView(value)) return inText(toBuffer(value).toString())
  if (typeof value === 'string' || Array.isArray(value) || isPlainObject(value))
    return redactDeep(value, inText, new Map())
  throw new TempSessionError(
    `redact() takes text, bytes, an array or a plain object, not ${quote(value)}. For an error, pass its message.`,
  )
}

/** `copies` has the copy of each object that was reached, so that a cycle ends. */
function redactDeep(value: unknown, inText: (text: string) => string, copies: Map<unknown, object>): unknown {
  if (typeof value === 'string') return inText(value)
  // Decoding an image in a tree would lose bytes, and make different images equal.
  if (ArrayBuffer.isView(value)) return isText(toBuffer(value)) ? inText(toBuffer(value).toString()) : value
  if (isSymlink(value)) return new Symlink(inText(value.target))
  if (!Array.isArray(value) && !isPlainObject(value)) return value
  if (copies.has(value)) return copies.get(value)
  const copy = Array.isArray(value) ? new Array(value.length) : {}
  copies.set(value, copy)
  for (const [key, inner] of Object.entries(value)) {
    // Assignment would lose a key named `__proto__`.
    const property = { value: redactDeep(inner, inText, copies), enumerable: true, writable: true, configurable: true }
    Object.defineProperty(copy, inText(key), property)
  }
  return copy
}

function absoluteSpellings(session: string): Spelling[] {
  const forward = forwardSlashes(session)
  const backward = session.replaceAll('/', '\\')
  const url = process.getBuiltinModule('node:url').pathToFileURL(session).href
  return [
    { text: url },
    { text: `file://${isWindows ? '/' : ''}${forward}` },
    ...withBackslashes(`\\\\?\\${backward}`),
    ...withBackslashes(backward),
    { text: inJson(forward).replaceAll('/', '\\/'), separator: '\\/' },
    ...[forward, inJson(forward), encodeURI(forward)].map((text) => ({ text })),
    ...[url, session, forward].map((text) => ({ text: encodeURIComponent(text) })),
  ]
}

// We do not know which folder the tool ran in. But from most, the path leads through the run folder, whose name is
// unique. From another session in that folder it does not, so the working directory is tried as well.
function relativeSpellings(session: string): Spelling[] {
  const tails: string[] = []
  for (let folder = path.dirname(runOfSession(session)); ; folder = path.dirname(folder)) {
    tails.unshift(path.relative(folder, session))
    if (folder === path.dirname(folder)) break
  }
  const fromHere = path.relative(lastEnteredDirectory() ?? session, session)
  if (fromHere.startsWith('..') && fromHere.endsWith(path.basename(session))) tails.push(fromHere)
  return tails
    .flatMap((tail) => [{ text: forwardSlashes(tail) }, ...(isWindows ? withBackslashes(tail) : [])])
    .map((spelling) => ({ ...spelling, isRelative: true }))
}

function withBackslashes(text: string): Spelling[] {
  return [
    { text: inJson(text), separator: '\\\\' },
    { text, separator: '\\' },
  ]
}

function inJson(text: string): string {
  return JSON.stringify(text).slice(1, -1)
}

function replacerOf({ text, separator, isRelative }: Spelling): (input: string) => string {
  const rest = separator ? `((?:SEPARATOR${SEGMENT})*)`.replaceAll('SEPARATOR', escapeRegExp(separator)) : '()'
  // On Windows, a relative path must not be taken from the end of an absolute one.
  const start = isRelative ? (isWindows ? String.raw`(?<!\\)` : '') + RELATIVE_START : ''
  return (input) => {
    // Compiling a pattern with Unicode classes takes far longer than this search.
    if (!(isWindows ? input.toLowerCase().includes(text.toLowerCase()) : input.includes(text))) return input
    const pattern = new RegExp(start + escapeRegExp(text) + END + rest, isWindows ? 'giu' : 'gu')
    return input.replace(pattern, (_, tail: string) => {
      // Without a drive letter to end it, the rest of one path can run on into a second path.
      const own = tail.replaceAll(text, PLACEHOLDER)
      return PLACEHOLDER + (separator ? own.replaceAll(separator, '/') : own)
    })
  }
}
