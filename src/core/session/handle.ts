// The object that users hold: thin helpers over disk/, each behind a check that its path stays inside.
import { checkSource, copy } from '../disk/copy.js'
import { planTree } from '../disk/file-tree.js'
import { checkNewName, realPath, resolveEntry, resolveInside, resolveToRead } from '../disk/paths.js'
import { listFiles, readFlatTree, readTree } from '../disk/read-tree.js'
import { remove, unlocking } from '../disk/remove.js'
import { makeUniqueFile, readJson, writeFile, writeJson } from '../disk/single-file.js'
import { entryAt, fs, path, SEPARATOR, withoutSpies } from '../disk/system.js'
import { writeOver } from '../disk/write-tree.js'
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { boolean, checkFileOptions, checkSourceValue, checkValue, mustBe } from './options.js'
import { redact } from './redact.js'
import { fromProjectRoot } from './settings.js'
import { isFromArrayMethod, knownOptions, warnOfSurplus } from './surplus.js'
import type { TempSession } from './types.js'

/** What the helpers need of a session. */
export interface Helped {
  readonly path: string
  /** Every path that names it, its own first. */
  readonly paths: string[]
  assertOpen(): void
  defer(action: () => unknown): void
  pin(): void
}

type Helpers = Omit<TempSession, 'path' | 'name'>
// Each takes the session, then the user's arguments. Any beyond its own parameters draw a warning.
type Helper = (session: Helped, ...args: never[]) => unknown

const mode = mustBe(
  'a number such as 0o755',
  (value) => Number.isInteger(value) && Number(value) >= 0 && Number(value) <= 0o7777,
)
const indentation = mustBe('a number or a string', (value) => typeof value === 'string' || typeof value === 'number')

const HELPERS: Record<keyof Helpers, Helper> = {
  resolve: (session, ...parts: string[]) => resolveToRead(session.path, parts),
  exists: (session, file: string) => fs.existsSync(resolveToRead(session.path, [file])),
  readJson: (session, file: string) => readJson(follow(session, file)),
  list: (session, dir?: string) => listFiles(follow(session, dir ?? '.')),

  read: (session, file: string, encoding?: BufferEncoding | null) =>
    fs.readFileSync(follow(session, file), { encoding: encoding === undefined ? 'utf8' : encoding }),

  tree(session, first?: unknown, second?: unknown) {
    const hasNoFolder = second === undefined && Object.hasOwn(Object(first), 'flat')
    const [dir, options] = hasNoFolder ? ['.', first] : [first as string | undefined, second]
    const { flat } = knownOptions<{ flat: boolean }>('tree()', options, { flat: boolean })
    return (flat ? readFlatTree : readTree)(follow(session, dir ?? '.'))
  },

  write(session, file: unknown, data?: unknown, options?: unknown) {
    if (typeof file !== 'string') {
      warnOfSurplus('write()', [file, data, options], 1, 'In a tree, executable(text) gives a file a mode.')
      return create(session, '.', (target) => writeOver(target, planTree(file), 'follow'))
    }
    // Text is written in UTF-8 anyway.
    const known = /^utf-?8$/.test(options as string) ? {} : knownOptions<{ mode: number }>('write()', options, { mode })
    return create(session, file, (target) => writeFile(target, data, known.mode))
  },

  writeJson(session, file: string, value: unknown, indent?: unknown) {
    const isIndent = indent === undefined || !indentation(indent)
    if (!isIndent) warnOfSurplus('writeJson()', [indent], 0, 'After the value comes the indent: a number or a string.')
    return create(session, file, (target) => writeJson(target, value, isIndent ? ((indent as number) ?? 2) : 2))
  },

  mkdir: (session, dir: string) => create(session, dir, (target) => fs.mkdirSync(target, { recursive: true })),

  copy(session, source: unknown, to?: string) {
    const from = fromProjectRoot(checkSourceValue(source, 'The source of copy()'))
    const isIntoFolder = typeof to === 'string' && ['', '.'].includes(to.split(SEPARATOR).at(-1) ?? '')
    const isFile = fs.existsSync(from) && fs.statSync(from).isFile()
    const destination = isIntoFolder && isFile ? path.join(to, path.basename(from)) : (to ?? path.basename(from))
    return create(session, destination, (target) => copy(checkSource(from, target, 'copy()'), target))
  },

  file(session, options?: unknown) {
    const { prefix = 'file', extension = '' } = checkFileOptions(options)
    return makeUniqueFile(resolveInside(session.path, '.'), prefix, extension)
  },

  remove(session, entry: string) {
    const target = resolveEntry(session.path, entry)
    if (target === session.path) {
      throw new TempSessionError(
        'remove() takes a path inside the session. The session itself goes when its test passes.',
      )
    }
    if (!entryAt(target)) return
    unlocking((unlock) => {
      unlock(path.dirname(target))
      remove(target)
    })
  },

  redact(session, text: string) {
    checkValue(
      text,
      mustBe('a string', (value) => typeof value === 'string'),
      'The argument of redact()',
    )
    return redact(text, session.paths)
  },

  defer(session, action: () => unknown) {
    if (typeof action !== 'function') throw new TempSessionError(`defer() takes a function, not ${quote(action)}.`)
    session.defer(action)
  },

  keep: (session) => session.pin(),
}
const HELPER_NAMES = Object.keys(HELPERS) as (keyof Helpers)[]

function follow(session: Helped, file: string): string {
  const target = resolveToRead(session.path, [file])
  // Names a loop of links, which the system reports less clearly.
  realPath(target, path.dirname(session.path))
  return target
}

function create(session: Helped, file: string, action: (target: string) => unknown): string {
  const target = resolveInside(session.path, file)
  checkNewName(session.path, target)
  action(target)
  return target
}

/** `session` is a function because a context opens on first use. The helpers need no `this`. */
export function addHelpers(handle: object, session: () => Helped): void {
  setHelpers(
    handle,
    (name) =>
      (...args: unknown[]) =>
        callHelper(name, session(), args),
  )
}

function setHelpers(handle: object, helperFor: (name: keyof Helpers) => unknown): void {
  for (const name of HELPER_NAMES) (handle as Record<string, unknown>)[name] = helperFor(name)
}

function callHelper(name: keyof Helpers, session: Helped, given: unknown[]): unknown {
  const helper = HELPERS[name]
  if (name !== 'redact') session.assertOpen()
  const args = name !== 'writeJson' && isFromArrayMethod(given) ? given.slice(0, 1) : given
  if (name !== 'resolve') warnOfSurplus(`${name}()`, args, helper.length - 1)
  return withoutSpies(() => helper(session, ...(args as never[])))
}

function pathOf(this: TempSession): string {
  return this.path
}

function pathAndName(this: TempSession): object {
  return { path: this.path, name: this.name }
}

/** A session as text, as JSON and in a log. */
export const TEXT_FORMS: PropertyDescriptorMap = {
  toString: { value: pathOf, configurable: true, writable: true },
  toJSON: { value: pathAndName },
  [Symbol.toPrimitive]: { value: pathOf },
  [Symbol.for('nodejs.util.inspect.custom')]: { value: pathAndName },
}
const HANDLE_PROTOTYPE = Object.defineProperties({}, TEXT_FORMS)

export function createHandle(session: Helped, name: string): TempSession {
  const handle = Object.assign(Object.create(HANDLE_PROTOTYPE), { path: session.path, name })
  addHelpers(handle, () => session)
  return handle
}

/** Vitest holds a fixture's value until the file ends. This leaves in it only its paths, its name and a refusal. */
export function releaseHandle(handle: TempSession, paths: string[]): void {
  const refuse = refuseClosed.bind(undefined, handle.name, 'owner')
  setHelpers(handle, () => refuse)
  handle.redact = HELPERS.redact.bind(undefined, { paths } as Helped) as TempSession['redact']
}

export function refuseClosed(name: string, ended: 'owner' | 'block'): never {
  throw new TempSessionError(
    `The temp session ${quote(name)} is closed: its ${ended} has ended, and a session is single-use. ` +
      'Await the work that needs it, or open another with tempSession().' +
      (ended === 'owner'
        ? ' If a file- or worker-scoped fixture opened it, Vitest ran that inside the first test, which became the ' +
          'owner: give the scope to tempSessionFixture() instead, and let your fixture depend on that.'
        : ''),
  )
}
