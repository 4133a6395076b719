// Where a link leads once it has been copied into a session.
import { readLink } from './links.js'
import { canonical, contains, spellingInside } from './paths.js'
import { fs, path, SEPARATOR } from './system.js'

/**
 * The target for `copy`, which is in `session` and is made from `link` in `source`. None of these leads through a link.
 *
 * - An absolute link into the source leads into the copy, so that a test cannot edit the source through it.
 * - A relative link that works, and would lead out of the session, gets the absolute path of its target. If that is in
 *   the source, it leads into the copy too.
 * - Any other link stays as it is written.
 */
export function targetInCopy(link: string, source: string, copy: string, session: string): string {
  const written = readLink(link)
  const target = absoluteTarget(link, written)
  const fromLink = (other: string): string => path.relative(path.dirname(link), other) || '.'
  if (!path.isAbsolute(written)) {
    // The two differ where a `..` comes after another link, or the path leaves the source and returns to it.
    const staysInside = [written, fromLink(target)].every((way) => contains(session, path.resolve(copy, '..', way)))
    if (staysInside || !fs.existsSync(link)) return written
  }
  const inSource = spellingInside(source, target)
  if (inSource) return fromLink(inSource)
  return path.isAbsolute(written) ? written : target
}

// `path.resolve` alone would drop `a/..`, although that is the parent of where `a` leads if it is a link.
function absoluteTarget(link: string, written: string): string {
  const segments = (path.isAbsolute(written) ? written : path.dirname(link) + path.sep + written).split(SEPARATOR)
  const rest = segments.splice(segments.lastIndexOf('..') + 1)
  return path.resolve(segments.length > 0 ? canonical(segments.join(path.sep)) : '', rest.join(path.sep))
}
