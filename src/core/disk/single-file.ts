// Reading and writing one file.
import { messageOf, TempSessionError } from '../errors.js'
import { printable, quote } from '../text.js'
import { isFileContent } from './file-tree.js'
import { uniqueSuffix } from './libraries.js'
import { whyNotPortable } from './segment.js'
import { fs, path } from './system.js'

export function writeFile(file: string, data: unknown, { mode, flag }: { mode?: number; flag?: string }): void {
  if (!isFileContent(data)) {
    throw new TempSessionError(
      `write() takes a string or bytes, not ${quote(data)}. For JSON, use writeJson(); for a link or an executable, ` +
        'pass a tree.',
    )
  }
  const folder = path.dirname(file)
  if (!fs.existsSync(folder)) fs.mkdirSync(folder, { recursive: true })
  fs.writeFileSync(file, data, { encoding: 'utf8', mode, flag })
  // The mode above is cut by the umask, and applies to a new file only.
  if (mode !== undefined) fs.chmodSync(file, mode)
}

/** Reads UTF-8 JSON, or UTF-16 with a byte-order mark, which Windows tools write. */
export function readJson(file: string): unknown {
  const bytes = fs.readFileSync(file)
  const mark = bytes.toString('hex', 0, 2)
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8'
  try {
    const { TextDecoder } = process.getBuiltinModule('node:util')
    return JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(bytes))
  } catch (error) {
    throw new TempSessionError(
      `${quote(file)} is not valid JSON in UTF-8, or in UTF-16 with a byte-order mark: ${printable(messageOf(error))}`,
      { cause: error },
    )
  }
}

/** The text for a JSON file. `file` is for the error. */
export function formatJson(file: string, value: unknown, spaces: number | string): string {
  try {
    const text: string | undefined = JSON.stringify(value, undefined, spaces)
    if (text === undefined) throw new TypeError(`${quote(value)} has no JSON form`)
    return `${text}\n`
  } catch (error) {
    throw new TempSessionError(`Cannot write ${quote(file)} as JSON: ${messageOf(error)}`, { cause: error })
  }
}

/** Makes an empty file named `<prefix>-<unique><extension>` and returns its path. */
export function makeUniqueFile(folder: string, prefix: string, extension: string): string {
  const suffix = extension === '' || extension.startsWith('.') ? extension : `.${extension}`
  const problem = prefix.includes('..') ? "the prefix contains '..'" : whyNotPortable(`${prefix}-unique${suffix}`)
  if (problem) {
    throw new TempSessionError(
      `file() cannot make a name from the prefix ${quote(prefix)} and the extension ${quote(extension)}: ${problem}.`,
    )
  }
  const file = path.join(folder, `${prefix || 'tmp'}-${uniqueSuffix()}${suffix}`)
  fs.writeFileSync(file, '', { flag: 'wx' })
  return file
}
