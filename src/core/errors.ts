import { printable } from './text.js'

const FRAME = /^\s+at /
// This package's frames, with or without a source map, and Node's own.
const INTERNAL_FRAME = /vitest-temp-session[\\/](dist|src)[\\/]|[( ]node:|\(<anonymous>\)/
const BRAND = Symbol.for('vitest-temp-session:error')

/** The error for any mistake that this package detects. The message names the cause and the fix. */
export class TempSessionError extends Error {
  override name = 'TempSessionError'

  constructor(message?: string, options?: ErrorOptions) {
    super(message, options)
    this.stack = withFrames(this, userFramesOf(captureCallSite()))
  }

  /** Also true of an error from another copy of the package, such as the one before `vi.resetModules()`. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: a subclass keeps the usual meaning
    return this === TempSessionError ? BRAND in Object(value) : Function.prototype[Symbol.hasInstance].call(this, value)
  }

  static {
    Object.defineProperty(TempSessionError.prototype, BRAND, {})
    Object.defineProperty(TempSessionError, 'name', { value: 'TempSessionError' })
  }
}

/** The stack at one moment. V8 formats it only if it is read. */
export interface CallSite {
  stack?: string
}

export function captureCallSite(): CallSite {
  const site = {}
  const { stackTraceLimit } = Error
  // The default of 10 frames can be used up before the user's code is reached.
  Error.stackTraceLimit = Math.max(stackTraceLimit, 40)
  Error.captureStackTrace(site, captureCallSite)
  Error.stackTraceLimit = stackTraceLimit
  return site
}

/**
 * Makes an error of ours, or of a system call, start at the user's line in `site`, which is where Vitest then shows the
 * code. Any other error is the user's own, and is left as it is. The first `skipped` frames outside this package are
 * left out.
 */
export function pointAt(site: CallSite | undefined, error: unknown, skipped = 0): unknown {
  const frames = site ? userFramesOf(site).slice(skipped) : []
  const isOurs = error instanceof TempSessionError || 'syscall' in Object(error)
  if (isOurs && frames.length > 0) (error as Error).stack = withFrames(error as Error, frames)
  return error
}

/** The file that called {@link captureCallSite}, as the stack names it. If there is no frame, a text that is in none. */
export function fileOfFirstFrame({ stack }: CallSite): string {
  return /([^\s(]+):\d+:\d+\)?$/m.exec(String(stack))?.[1] ?? '\0'
}

function userFramesOf(site: CallSite): string[] {
  const frames = String(site.stack)
    .split('\n')
    .filter((line) => FRAME.test(line))
  // Where the package is linked or renamed, its folder has another name. The first frame is always in its own file.
  const ownFile = fileOfFirstFrame(site)
  const first = frames.findIndex((frame) => !frame.includes(ownFile) && !INTERNAL_FRAME.test(frame))
  return first < 0 ? [] : frames.slice(first)
}

function withFrames({ name, message }: Error, frames: string[]): string {
  return [`${name}: ${message}`, ...frames].join('\n')
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string {
  const code = (error as { code?: unknown } | undefined)?.code
  return typeof code === 'string' ? code : ''
}

/** The message of any thrown value, which need not be an Error. */
export function messageOf(thrown: unknown): string {
  try {
    const message = (thrown as { message?: unknown } | undefined)?.message ?? thrown
    return typeof message === 'object' && message !== null ? JSON.stringify(message) : String(message)
  } catch {
    return 'a value that cannot be shown'
  }
}

/** The parts of a thrown value that can be stored as JSON or sent to a reporter. */
export function describeError(thrown: unknown): { name: string; message: string; stack?: string } {
  const text = (key: 'name' | 'stack'): string | undefined => {
    const value = ignoreErrors(() => (thrown as Partial<Error> | undefined)?.[key])
    return typeof value === 'string' ? value : undefined
  }
  return { name: text('name') ?? 'Error', message: messageOf(thrown), stack: text('stack') }
}

/** The text of a warning about an error in this package, which must not fail a test. */
export function couldNot(action: string, error: unknown): string {
  return printable(`temp session: could not ${action}: ${messageOf(error)}`)
}

/** The error for a private part that the installed Vitest does not have. */
export function missingPart(name: string): TempSessionError {
  return new TempSessionError(
    `vitest-temp-session needs Vitest's private \`${name}\`, and cannot find it. Use Vitest 3.2, 4 or 5 with its own ` +
      'test runner, or one that extends it. For a newer Vitest, update vitest-temp-session.',
  )
}

/** Runs a file operation, and returns undefined where it would throw ENOENT. */
export function ignoreMissing<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined
    throw error
  }
}

/** Runs `action`, and returns undefined where it would throw anything. */
export function ignoreErrors<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}
