import { messageOf, TempSessionError } from '../errors.js'
import { plain, quote } from '../text.js'
import { fsExtra } from './libraries.js'
import { fs } from './node.js'

/** Reads UTF-8 JSON, or UTF-16 with a byte-order mark, which Windows tools write and fs-extra cannot read. */
export function readJson(file: string): unknown {
  const bytes = fs.readFileSync(file)
  const mark = bytes.toString('hex', 0, 2)
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8'
  try {
    const { TextDecoder } = process.getBuiltinModule('node:util')
    return JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(bytes))
  } catch (error) {
    throw new TempSessionError(
      `${quote(file)} is not valid JSON in UTF-8, or in UTF-16 with a byte-order mark: ${plain(messageOf(error))}`,
      { cause: error },
    )
  }
}

export function writeJson(file: string, value: unknown): void {
  try {
    // Tried first so that a value which is not JSON leaves no parent folders behind.
    if (JSON.stringify(value) === undefined) throw new TypeError(`${quote(value)} has no JSON form`)
  } catch (error) {
    throw new TempSessionError(`Cannot write ${quote(file)} as JSON: ${messageOf(error)}`, { cause: error })
  }
  fsExtra().outputJsonSync(file, value, { spaces: 2 })
}
