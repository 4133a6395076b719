// The object that users hold for a session: its path, its name and the helpers.
import { isPlainObject } from '../disk/file-tree.js'
import { withoutSpies } from '../disk/system.js'
import { captureCallSite, pointAt, TempSessionError } from '../errors.js'
import type { TempSession } from '../options/types.js'
import { quote } from '../text.js'
import { HELPERS, type HelperName, type HelperTarget } from './helpers.js'

const HELPER_NAMES = Object.keys(HELPERS) as HelperName[]
// All handles share one getter for `shortPath`, which finds the session under this key. With a getter of its own, V8
// would turn each handle into a hash table.
const SESSION = Symbol('session')

type Handle = TempSession & { [SESSION](): HelperTarget }

/**
 * `session` is a function because a context opens on first use. The helpers use no `this`, so they can be destructured.
 */
export function addHelpers(handle: object, session: () => HelperTarget): void {
  for (const name of HELPER_NAMES) {
    const value = (...args: unknown[]): unknown => callHelper(name, session(), args)
    // Not `handle[name] = value`: V8 turns an object that gets this many properties that way into a hash table. That
    // doubles the memory of each handle, and Vitest holds on to them until the test file ends.
    Object.defineProperty(handle, name, { value, writable: true, enumerable: true, configurable: true })
  }
  Object.defineProperty(handle, SESSION, { value: session, writable: true })
}

function shortPathOf(this: Handle): string {
  const session = this[SESSION]()
  session.assertOpen()
  return withoutSpies(() => session.shortPath())
}

function callHelper(name: HelperName, session: HelperTarget, args: unknown[]): unknown {
  const helper = HELPERS[name]
  if (name !== 'redact') session.assertOpen()
  try {
    if (name !== 'resolve') refuseUnreadOptions(name, args.slice(helper.length - 1))
    return withoutSpies(() => helper(session, ...(args as never[])))
  } catch (error) {
    throw pointAt(captureCallSite(), error)
  }
}

// `unread` are the arguments after those that the method has. Only options and encodings are refused, because a method
// that is used as a callback gets other values, as in `onTestFailed(tmp.keep)`.
function refuseUnreadOptions(name: HelperName, unread: unknown[]): void {
  const options = unread.find((value) => isPlainObject(value) || Buffer.isEncoding(value as string))
  if (!options) return
  throw new TempSessionError(
    `${name}() takes no options or encoding in that place, and got ${quote(options)}. Leave it out, or use node:fs.`,
  )
}

function pathOf(this: TempSession): string {
  return this.path
}

function pathAndName(this: TempSession): object {
  return { path: this.path, name: this.name }
}

/** None is enumerable, so printing a handle does not create the link for `shortPath`. */
export const COMMON_MEMBERS: PropertyDescriptorMap = {
  shortPath: { get: shortPathOf },
  // A session as text, as JSON and in a log.
  toString: { value: pathOf, configurable: true, writable: true },
  toJSON: { value: pathAndName },
  [Symbol.toPrimitive]: { value: pathOf },
  [Symbol.for('nodejs.util.inspect.custom')]: { value: pathAndName },
}
const HANDLE_PROTOTYPE = Object.defineProperties({}, COMMON_MEMBERS)

export function createHandle(session: HelperTarget, name: string): TempSession {
  const handle = Object.assign(Object.create(HANDLE_PROTOTYPE), { path: session.path, name })
  addHelpers(handle, () => session)
  return handle
}

/**
 * Vitest holds on to a fixture's value until the file ends. To free the session's memory, this replaces the helpers
 * with one function that throws. Only `path`, `name` and `redact` still work.
 */
export function releaseHandle(handle: TempSession, paths: readonly string[]): void {
  const refuse = refuseClosed.bind(undefined, handle.name, 'owner')
  for (const name of HELPER_NAMES) handle[name] = refuse
  Reflect.set(handle, SESSION, refuse)
  handle.redact = HELPERS.redact.bind(undefined, { paths } as HelperTarget) as TempSession['redact']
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
