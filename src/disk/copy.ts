import { codeOf, messageOf, TempSessionError } from '../errors.js'
import { plain, quote } from '../text.js'
import { contains, realPath } from './inside.js'
import { fsExtra } from './libraries.js'
import { entryAt, fs } from './node.js'

const SMALL_FILE_BYTES = 256 * 1024

/** Checks that `source` can be copied to `destination`, which need not exist yet, and returns its real path. */
export function checkSource(source: string, destination: string, use: '`from`' | 'copy()'): string {
  const refuse = (problem: string): never => {
    throw new TempSessionError(`The source of ${use}, ${quote(source)}, ${problem}.`)
  }
  let real = source
  try {
    real = fs.realpathSync.native(source)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') refuse(`cannot be read: ${plain(messageOf(error))}`)
    refuse('does not exist. Give a path from the project root, an absolute path or a file URL')
  }
  const stats = fs.statSync(real)
  if (use === '`from`' && !stats.isDirectory()) refuse('is not a folder. For one file, use `files` or copy()')
  if (!stats.isDirectory() && !stats.isFile()) refuse('is neither a file nor a folder. Give one of those')
  if (contains(real, realPath(destination))) {
    refuse(`contains ${quote(destination)}, so the copy would never end. Copy a subfolder, or move \`root\` out of it`)
  }
  return real
}

/** Copies with bytes, modes and links as they are. Links at the destination are replaced, never written through. */
export function copy(realSource: string, destination: string): void {
  try {
    fsExtra().copySync(realSource, destination, { filter: (from, to) => from === realSource || !copyIfSmall(from, to) })
  } catch (error) {
    throw new TempSessionError(`Cannot copy ${quote(realSource)}: ${plain(messageOf(error))}`, { cause: error })
  }
}

// `copyFile` truncates its target, which makes ext4 flush it. Reading and writing a small file is several times faster.
function copyIfSmall(from: string, to: string): boolean {
  const source = fs.lstatSync(from)
  if (!source.isFile() || source.size > SMALL_FILE_BYTES || entryAt(to)) return false
  fs.writeFileSync(to, fs.readFileSync(from), { flag: 'wx' })
  fs.chmodSync(to, source.mode)
  return true
}
