// Tools write a folder's absolute path into its files: git into the config of a clone, and Python into the scripts of a
// venv. In a copy, such a path must lead to that copy, or one test would change what the next one gets.
import { forwardSlashes } from '../../core/disk/paths.js'
import { escapeRegExp } from '../../core/text.js'

/** As a URL, plain, escaped as in JSON or git's config, and with forward slashes. Some may be the same. */
export function spellingsOf(folder: string): string[] {
  const url = process.getBuiltinModule('node:url').pathToFileURL(folder).href
  return [url, folder, JSON.stringify(folder).slice(1, -1), forwardSlashes(folder)]
}

/** Replaces each path with its new one. Where one path lies in another, give it first. */
export function replacePaths(content: Buffer, paths: [from: string, to: string][]): Buffer {
  // In Latin-1 each byte is one character, so the rest of the file stays as it is, in whatever encoding.
  const asBytes = (text: string): string => Buffer.from(text).toString('latin1')
  const from = paths.flatMap(([old]) => spellingsOf(old).map(asBytes))
  const to = paths.flatMap(([, replacement]) => spellingsOf(replacement).map(asBytes))
  // The match must not be the start of a longer name.
  const pattern = new RegExp(`(?:${from.map(escapeRegExp).join('|')})(?![\\w-]|\\.\\w)`, 'g')
  const text = content.toString('latin1').replace(pattern, (found) => to[from.indexOf(found)] as string)
  return Buffer.from(text, 'latin1')
}
