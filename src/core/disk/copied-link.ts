// What becomes of a link, or of a `.git` file, that is copied into a session. A test must not reach the original
// through either.
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { readLink } from './links.js'
import { canonical, contains, forwardSlashes, spellingInside } from './paths.js'
import { fs, lstatIfExists, path, SEPARATOR } from './system.js'

const IN_NODE_MODULES = /(^|[\\/])node_modules([\\/]|$)/

/** The source, or what a link in it leads to, with the place of its copy. None of its paths leads through a link. */
export interface CopyRoot {
  from: string
  to: string
  /** The link that was followed to `from`, and the root that holds that link. Undefined for the source itself. */
  via?: { link: string; root: CopyRoot }
}

/** A link with this target, or a copy of the file or folder at this real path. */
export type LinkInCopy = { target: string } | { copyOf: string }

/**
 * For `link` in `root`, whose copy will be at `copy` in `session`.
 *
 * - A link that would lead back to something that is being copied leads to its copy.
 * - A relative link that works, and would lead out of the session, becomes a copy of what it leads to.
 * - In `node_modules`, such a link gets an absolute target instead, as Node resolves a package's imports from its real
 *   path.
 * - Any other link stays as it is written.
 */
export function linkInCopy(link: string, root: CopyRoot, copy: string, session: string): LinkInCopy {
  const written = readLink(link)
  const steps = stepsOf(link, written)
  const isAbsolute = path.isAbsolute(written)
  const mustStayLink = isAbsolute || IN_NODE_MODULES.test(copy.slice(session.length))
  const isIndirect = !mustStayLink && fs.existsSync(link) && passesLinkThatLeaves(steps, root)
  // If `root` is copied in place of a link, the folders around it are not copied with it. So a path that leaves it
  // would lead somewhere else in the copy, even if that is still in the session.
  const staysInside = (step: string): boolean =>
    root.via ? contains(root.from, step) : contains(session, path.resolve(copy, path.relative(link, step)))
  if (!isAbsolute && !isIndirect && (steps.every(staysInside) || !fs.existsSync(link))) return { target: written }

  const target = isIndirect ? canonical(link) : (steps.at(-1) as string)
  const copied = pathOfCopy(target, root)
  if (copied && (mustStayLink || !isCycle(target, root)))
    return { target: path.relative(path.dirname(copy), copied) || '.' }
  if (mustStayLink) return { target: isAbsolute ? written : target }
  const real = canonical(link)
  if (!contains(real, link) && !contains(real, copy) && !isCycle(real, root)) return { copyOf: real }
  throw new TempSessionError(
    `Cannot copy the link ${quote(link)}: it leads out of the session to ${quote(real)}, which is then copied in its ` +
      'place, and that is a cycle that would never end. Leave the link out with `ignore`.',
  )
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

/** Whether the `steps` of a link that works go through another link, whose copy will still lead outside. */
function passesLinkThatLeaves(steps: string[], root: CopyRoot): boolean {
  const others = [...new Set(steps)].filter((step) => lstatIfExists(step)?.isSymbolicLink())
  return others.some((other) => {
    const written = readLink(other)
    const staysLink = path.isAbsolute(written) || IN_NODE_MODULES.test(other)
    return (staysLink && !contains(root.from, canonical(other))) || passesLinkThatLeaves(stepsOf(other, written), root)
  })
}

/** Undefined if `target` is in neither `root` nor a root that led to it. */
function pathOfCopy(target: string, { from, to, via }: CopyRoot): string | undefined {
  const inside = spellingInside(from, target)
  return inside ? path.join(to, path.relative(from, inside)) : via && pathOfCopy(target, via.root)
}

/** Whether `folder` holds one of the links that were followed to `root`. */
function isCycle(folder: string, { via }: CopyRoot): boolean {
  return via !== undefined && (contains(folder, via.link) || isCycle(folder, via.root))
}

/**
 * In a worktree or submodule, `.git` is a file that names the repository, where a commit would land. This gives the
 * content for its copy, or undefined if the repository is not in `root`, and the file must be left out.
 */
export function gitFileInCopy(file: string, content: Buffer, root: CopyRoot): Buffer | undefined {
  const [, written] = /^gitdir: (.*)/.exec(content.toString()) ?? []
  if (!written) return content
  const repository = canonical(path.resolve(path.dirname(file), written))
  if (!contains(root.from, repository)) return undefined
  const relative = forwardSlashes(path.relative(path.dirname(file), repository))
  return relative === written ? content : Buffer.from(`gitdir: ${relative}\n`)
}
