import { plain } from './text.js'

const BRAND = Symbol.for('vitest-temp-session:error')

/** Every refusal by this package. The message names the cause and the fix. */
export class TempSessionError extends Error {
  override name = 'TempSessionError'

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

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string {
  const code = (error as { code?: unknown } | undefined)?.code
  return typeof code === 'string' ? code : ''
}

/** Words for anything that JavaScript can throw. */
export function messageOf(thrown: unknown): string {
  try {
    const message = (thrown as { message?: unknown } | undefined)?.message ?? thrown
    return typeof message === 'object' && message !== null ? JSON.stringify(message) : String(message)
  } catch {
    return 'a value that cannot be shown'
  }
}

/** What can be stored or sent of anything thrown. */
export function describeError(thrown: unknown): { name: string; message: string; stack?: string } {
  const text = (key: 'name' | 'stack'): string | undefined => {
    try {
      const value = (thrown as Partial<Error> | undefined)?.[key]
      return typeof value === 'string' ? value : undefined
    } catch {
      return undefined
    }
  }
  return { name: text('name') ?? 'Error', message: messageOf(thrown), stack: text('stack') }
}

/** For a fault that must not fail a test. */
export function couldNot(action: string, error: unknown): string {
  return plain(`temp session: could not ${action}: ${messageOf(error)}`)
}

/** Runs a file operation, and takes a missing file as no result instead of an error. */
export function unlessGone<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined
    throw error
  }
}
