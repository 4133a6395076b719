import { plain } from './text.js'

/** Every refusal by this package. The message names the cause and the fix. */
export class TempSessionError extends Error {
  override name = 'TempSessionError'
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string {
  return (error as { code?: string } | undefined)?.code ?? ''
}

export function messageOf(error: unknown): string {
  return String((error as { message?: unknown } | undefined)?.message ?? error)
}

/** For a fault that must not fail a test. */
export function warning(action: string, error: unknown): string {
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
