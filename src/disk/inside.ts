import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { entryAt, fs, path, SEPARATOR } from './node.js'

const MAX_LINKS = 40

/** Whether `target` is `folder` or lies under it, going by the text of two absolute paths. */
export function contains(folder: string, target: string): boolean {
  return target === folder || target.startsWith(folder.endsWith(path.sep) ? folder : folder + path.sep)
}

/** Resolves `parts` against `session`, a real path. Throws if the result, or a link on the way, leads outside. */
export function resolveInside(session: string, parts: readonly string[]): string {
  for (const part of parts) {
    if (typeof part !== 'string' || part.includes('\0')) {
      throw new TempSessionError(`${quote(part)} is not a path. Pass a string with no NUL character.`)
    }
  }
  const target = path.resolve(session, ...parts)
  const looksInside = contains(session, target)
  // Starting above the session also catches a session that was itself replaced by a link.
  const real = realPath(target, looksInside ? path.dirname(session) : undefined)
  if (!contains(session, real)) {
    throw new TempSessionError(
      `${quote(parts.join('/'))} leads outside the session${looksInside ? ' through a link' : ''}, to ${quote(real)}. ` +
        `Use a path inside ${quote(session)}.`,
    )
  }
  return looksInside ? target : real
}

/** Where a write to `target` would land. Unlike `fs.realpath`, it follows dangling links and allows missing parts. */
export function realPath(target: string, realAncestor = path.parse(target).root): string {
  const remaining = target.slice(realAncestor.length).split(SEPARATOR).reverse()
  let current = realAncestor
  let links = 0
  for (let segment = remaining.pop(); segment !== undefined; segment = remaining.pop()) {
    const next = path.join(current, segment)
    if (!entryAt(next)?.isSymbolicLink()) {
      current = next
      continue
    }
    if (++links > MAX_LINKS) throw new TempSessionError(`${quote(target)} runs into a loop of links. Break the loop.`)
    const link = fs.readlinkSync(next)
    const { root } = path.parse(link)
    current = path.resolve(current, root)
    remaining.push(...link.slice(root.length).split(SEPARATOR).reverse())
  }
  return current
}
