// Turns text into one path segment that is valid on Linux, macOS and Windows.
import { shortHash } from '../text.js'

export const MAX_SEGMENT_BYTES = 255

const DEVICE_NAME = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9\xb9\xb2\xb3]) *(\.|$)/i
export const NON_ASCII = /[\u0080-\uffff]/
const ASCII_WORDS = /[A-Za-z0-9-]+/g
// Combining marks are kept with their letter. Variation selectors and enclosing marks, which occur in emoji, are
// dropped. This is a string because V8 builds its Unicode tables as soon as it parses a regular expression literal.
const UNICODE_WORDS = String.raw`(?:-|(?!\p{DI})[\p{L}\p{N}](?:(?!\p{DI})[\p{Mn}\p{Mc}])*)+`

/** Keeps letters, digits and `-`, and puts one `_` between the runs of them. Empty if `text` has none. */
export function slug(text: string): string {
  const words = NON_ASCII.test(text)
    ? text.normalize('NFC').match(new RegExp(UNICODE_WORDS, 'gu'))
    : text.match(ASCII_WORDS)
  // A leading dash would read as a flag in a shell.
  const joined = (words ?? []).join('_').replace(/^[-_]+/, '')
  return joined.length <= 'com1'.length && DEVICE_NAME.test(joined) ? `${joined}_` : joined
}

/** Cuts the middle out of a name that is too long, and puts a hash of the whole in its place. */
export function shorten(name: string, maxBytes: number): string {
  if (Buffer.byteLength(name) <= maxBytes) return name
  const middle = `-${shortHash(name)}-`
  const room = maxBytes - middle.length
  const characters = [...name]
  const head = takeBytes(characters, Math.floor(room / 2)).join('')
  const tail = takeBytes(characters.reverse(), room - Buffer.byteLength(head))
  return head + middle + tail.reverse().join('')
}

function takeBytes(characters: string[], maxBytes: number): string[] {
  let bytes = 0
  const end = characters.findIndex((character) => {
    bytes += Buffer.byteLength(character)
    return bytes > maxBytes
  })
  return characters.slice(0, end)
}

/** The same string for all spellings that a case-insensitive disk treats as one name. */
export function foldCase(name: string): string {
  return NON_ASCII.test(name) ? name.toLowerCase().toUpperCase().toLowerCase().normalize('NFC') : name.toLowerCase()
}

/** Why `name` cannot be used as a segment on every system. Undefined if it can. */
export function whyNotPortable(name: string): string | undefined {
  if (name === '') return 'it is empty'
  if (/[/\\]/.test(name)) return 'it contains a path separator'
  // biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the point
  if (/[\x00-\x1f\x7f-\x9f]|[\ud800-\udfff]/u.test(name)) return 'it contains a control character or broken Unicode'
  if (/[<>:"|?*]/.test(name)) return 'Windows forbids < > : " | ? and *'
  if (/[. ]$/.test(name)) return 'it ends with a dot or a space'
  if (DEVICE_NAME.test(name)) return 'Windows reserves it for a device'
  if (Buffer.byteLength(name) > MAX_SEGMENT_BYTES) return `it is longer than ${MAX_SEGMENT_BYTES} bytes`
  return undefined
}
