// biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the point
const UNPRINTABLE = /[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]/g

/** A user's text on one line, with terminal escapes and direction overrides spelled out. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escapeCharacter)
}

/** As in a JavaScript string. */
export function escapeCharacter(character: string): string {
  const codes = character.split('').map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
  return character === '\n' ? '\\n' : codes.join('')
}

/** Any value, as an error message should show it. */
export function quote(value: unknown): string {
  if (typeof value === 'string') return `'${printable(value)}'`
  if (typeof value === 'function') return 'a function'
  if (Object.prototype.toString.call(value) === '[object Promise]') return 'a promise'
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object'
  return String(value)
}

export function firstLine(text: string): string {
  return text.split(/\r?\n/, 1)[0] as string
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`
}

/** A six-character hash (FNV-1a). Loading `node:crypto` would take longer than creating a session. */
export function shortHash(text: string): string {
  let hash = 0x811c9dc5
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193)
  return ((hash >>> 0) % 36 ** 6).toString(36).padStart(6, '0')
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB']
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1)
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`
}

/** A pattern that matches `text` and nothing else. */
export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
}
