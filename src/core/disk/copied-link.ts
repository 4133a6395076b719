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
  const steps = stepsOf(link, written)
  const target = steps.at(-1) as string
  const fromLink = (other: string): string => path.relative(path.dirname(link), other) || '.'
  if (!path.isAbsolute(written)) {
    const staysInside = steps.every((step) => contains(session, path.resolve(path.dirname(copy), fromLink(step))))
    if (staysInside || !fs.existsSync(link)) return written
  }
  const inSource = spellingInside(source, target)
  if (inSource) return fromLink(inSource)
  return path.isAbsolute(written) ? written : target
}

/** The absolute path that a link's target has reached after each of its segments. */
function stepsOf(link: string, written: string): string[] {
  const { root } = path.parse(written)
  const steps = [path.resolve(path.dirname(link), root)]
  for (const segment of written.slice(root.length).split(SEPARATOR)) {
    const folder = steps.at(-1) as string
    // If `a` is a link, `a/..` is the parent of where it leads.
    steps.push(path.join(segment === '..' ? canonical(folder) : folder, segment))
  }
  return steps
}
