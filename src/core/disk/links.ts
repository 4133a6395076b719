// Symbolic links, and the junctions that stand in for them where Windows denies links.
import { codeOf, TempSessionError } from '../errors.js'
import { sharedState } from '../shared-state.js'
import { quote } from '../text.js'
import { fs, isWindows, path } from './system.js'

/** A junction's target is always absolute. This has the one that was asked for, by the junction's path and target. */
const givenTargets = sharedState('junctions', () => new Map<string, string>())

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
    givenTargets().set(`${link}\0${fs.readlinkSync(link)}`, target)
  }
}

/** A link's target, as it was given to {@link makeLink}. */
export function readLink(link: string): string {
  const target = fs.readlinkSync(link)
  return givenTargets().get(`${link}\0${target}`) ?? target
}
