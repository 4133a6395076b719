import { codeOf, TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { fs, isWindows, path } from './node.js'

/** Makes a symbolic link. Where Windows denies that, a junction stands in for a link to a folder. */
export function makeLink(target: string, link: string): void {
  try {
    fs.symlinkSync(target, link)
  } catch (error) {
    if (!isWindows || codeOf(error) !== 'EPERM') throw error
    const absolute = path.resolve(path.dirname(link), target)
    if (!fs.statSync(absolute, { throwIfNoEntry: false })?.isDirectory()) {
      throw new TempSessionError(
        `Windows does not allow this user to make the link ${quote(link)}. Turn on Developer Mode, or link to a folder.`,
        { cause: error },
      )
    }
    fs.symlinkSync(absolute, link, 'junction')
  }
}
