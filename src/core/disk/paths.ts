// Where a path leads, and whether that is inside a session.
import { ignoreErrors, ignoreMissing, TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { foldCase, NON_ASCII, whyNotPortable } from './segment.js'
import { fs, isWindows, lstatIfExists, namesIn, path, realProcess, SEPARATOR } from './system.js'

const MAX_LINKS = 40

/** The last folder that was found to be case-sensitive. Asking the disk again would add 5% to each `write()`. */
let caseSensitiveFolder: string | undefined

/** Whether `target` is `folder` or lies under it, going by the text of two absolute paths. */
export function contains(folder: string, target: string): boolean {
  return target === folder || target.startsWith(folder.endsWith(path.sep) ? folder : folder + path.sep)
}

/** The path with `/` between its parts, on Windows too. */
export function forwardSlashes(file: string): string {
  return file.replaceAll(path.sep, '/')
}

/** `process.cwd()`, which Node caches until the next `chdir`, so it costs no system call. */
export function lastEnteredDirectory(): string | undefined {
  return ignoreMissing(() => realProcess.cwd.call(process))
}

/** An absolute path, then each folder above it. */
export function ancestorsOf(folder: string): string[] {
  const parent = path.dirname(folder)
  return parent === folder ? [folder] : [folder, ...ancestorsOf(parent)]
}

/** The system's own spelling of an absolute path: no links, 8.3 names, `\\?\` or other case. Its end may be missing. */
export function canonical(target: string): string {
  const plain = isWindows ? target.replace(/^\\\\[?.]\\(?=[a-z]:)/i, '').replace(/^\\\\\?\\UNC\\/i, '\\\\') : target
  for (const ancestor of ancestorsOf(plain)) {
    // If it is missing or unreadable, its parent is tried.
    const real = ignoreErrors(() => fs.realpathNative(ancestor))?.replace(/^[a-z]:/, (drive) => drive.toUpperCase())
    if (real) return path.join(real, plain.slice(ancestor.length))
  }
  return plain
}

/** Like {@link canonical}, but if `target` is itself a link, that link is not followed. */
export function withRealParent(target: string): string {
  return path.join(canonical(path.dirname(target)), path.basename(target))
}

/**
 * Resolves `parts` against `session`, a real path, for reading. It must lie inside, but a link may lead on from there.
 */
export function resolveToRead(session: string, parts: readonly string[]): string {
  for (const part of parts) {
    if (typeof part !== 'string' || part.includes('\0')) {
      throw new TempSessionError(`${quote(part)} is not a path. Pass a string with no NUL character.`)
    }
  }
  const target = path.resolve(session, ...parts)
  return spellingInside(session, target) ?? refuseOutside(session, parts.join('/'), target, '')
}

/**
 * `target` as a path that starts with `folder`, which is a real path. It may have had another spelling of that folder,
 * such as a link to it or a Windows short name. Undefined if it lies outside.
 */
export function spellingInside(folder: string, target: string): string | undefined {
  if (contains(folder, target)) return target
  for (const ancestor of ancestorsOf(target).reverse()) {
    const real = canonical(ancestor)
    if (contains(folder, real)) return path.join(real, target.slice(ancestor.length))
  }
  return undefined
}

export interface Destination {
  /** The absolute path, as it was given. */
  target: string
  /** Where that is once links have been followed, from the session. Empty for the session itself. */
  relative: string
}

/** Like {@link resolveToRead}, and refuses a link on the way that leads outside. */
export function resolveInside(session: string, file: string): Destination {
  const target = resolveToRead(session, [file])
  // Starting above the session also catches a session that was itself replaced by a link.
  const real = realPath(target, path.dirname(session))
  const inside = contains(session, real) ? real : canonical(real)
  if (!contains(session, inside)) refuseOutside(session, file, real, ' through a link')
  return { target, relative: inside.slice(session.length + 1) }
}

/** Like {@link resolveInside}, for what is about to be written. `relative` is spelled as it will be on the disk. */
export function resolveToCreate(session: string, file: string): Destination {
  const { target, relative } = resolveInside(session, file)
  checkNewName(session, target)
  return { target, relative: spellingOnDisk(session, relative) }
}

/** For an entry that is itself replaced or removed: it may be a link to anywhere, but its folder is inside. */
export function resolveEntry(session: string, file: string): Destination {
  const target = resolveToRead(session, [file])
  if (target === session) return resolveInside(session, target)
  return { target, relative: path.join(resolveInside(session, path.dirname(target)).relative, path.basename(target)) }
}

/**
 * On a disk that ignores case or accents, a write to `Src/b` lands in `src`. This gives `relative` with the names that
 * `folder` has for it. Call it before the write, when only what was there already costs a listing.
 */
export function spellingOnDisk(folder: string, relative: string): string {
  if (folder === caseSensitiveFolder && !NON_ASCII.test(relative)) return relative
  let current = folder
  for (const name of relative.split(path.sep)) {
    const hasOther = hasOtherSpelling(current, name)
    if (hasOther === false && !NON_ASCII.test(name)) caseSensitiveFolder = folder
    const names = hasOther ? namesIn(current) : []
    const found = names.includes(name) ? name : names.find((each) => foldCase(each) === foldCase(name))
    current += path.sep + (found ?? name)
  }
  return current.slice(folder.length + 1)
}

/** Whether `name` also exists in another case or Unicode form. Undefined if it is missing, or has no other spelling. */
function hasOtherSpelling(folder: string, name: string): boolean | undefined {
  if (!fs.existsSync(folder + path.sep + name)) return undefined
  const spellings = [name.toUpperCase(), name.toLowerCase(), name.normalize('NFD'), name.normalize('NFC')]
  const other = spellings.find((each) => each !== name)
  return other === undefined ? undefined : fs.existsSync(folder + path.sep + other)
}

/** Windows takes `12:30.log` for a stream of the file `12`, and cannot open or remove `aux.js` by ordinary means. */
function checkNewName(session: string, target: string): void {
  if (!isWindows || target === session || lstatIfExists(target)) return
  for (const segment of target.slice(session.length + 1).split(SEPARATOR)) {
    const problem = whyNotPortable(segment)
    if (problem) throw new TempSessionError(`${quote(segment)} cannot be a file name: ${problem}. Rename it.`)
  }
}

function refuseOutside(session: string, given: string, real: string, how: string): never {
  throw new TempSessionError(
    `${quote(given)} leads outside the session${how}, to ${quote(real)}. Use a path inside ${quote(session)}.`,
  )
}

/** Where a write to `target` would land. Unlike `fs.realpath`, it follows dangling links and allows missing parts. */
export function realPath(target: string, realAncestor = path.parse(target).root): string {
  const remaining = target.slice(realAncestor.length).split(SEPARATOR).reverse()
  let current = realAncestor
  let links = 0
  for (let segment = remaining.pop(); segment !== undefined; segment = remaining.pop()) {
    // `path.join` is slow, and each call of `write()` comes here for each segment.
    const isPlain = !['', '.', '..'].includes(segment) && !current.endsWith(path.sep)
    const next = isPlain ? current + path.sep + segment : path.join(current, segment)
    if (!lstatIfExists(next)?.isSymbolicLink()) {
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
