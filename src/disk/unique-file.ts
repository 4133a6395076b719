import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { tmpPromise } from './libraries.js'
import { fs } from './node.js'
import { whyNotPortable } from './segment.js'

/** Makes an empty file named `<prefix>-<unique><extension>` and returns its path. */
export function makeUniqueFile(folder: string, prefix: string, extension: string): string {
  const suffix = extension === '' || extension.startsWith('.') ? extension : `.${extension}`
  const problem = prefix.includes('..') ? "the prefix contains '..'" : whyNotPortable(`${prefix}-unique${suffix}`)
  if (problem) {
    throw new TempSessionError(
      `file() cannot make a name from the prefix ${quote(prefix)} and the extension ${quote(extension)}: ${problem}.`,
    )
  }
  const file = tmpPromise().tmpNameSync({ tmpdir: folder, prefix }) + suffix
  fs.writeFileSync(file, '', { flag: 'wx' })
  return file
}
