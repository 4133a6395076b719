// Node reports an unhandled rejection only when no microtask is left, and Vitest can run many tests before that. By then
// the session of the test that caused it would be gone. A turn of the event loop after every test would cost each a
// system call, so only a test that may have left a rejection gets one.
import { setImmediate } from 'node:timers'
import { processState } from '../shared-state.js'

/**
 * `count` rises with each promise that is rejected before it has a handler. Node has no event for that moment, but reads
 * `process.domain` then. On Bun, or with `node:domain`, nothing is counted, and a later test's sessions may be kept.
 */
export const rejections = processState('rejections', () => {
  const state = { count: 0 }
  const descriptor = Object.getOwnPropertyDescriptor(process, 'domain')
  let domain: unknown = descriptor?.value
  const get = (): unknown => {
    state.count++
    return domain
  }
  if (descriptor?.writable) Reflect.defineProperty(process, 'domain', { get, set: (value) => (domain = value) })
  return state
})

/** Lets Node report the rejections since `count` was `countBefore`, if there were any. */
export function reportRejectionsSince(countBefore: number): Promise<void> | undefined {
  return rejections().count === countBefore ? undefined : new Promise((resolve) => setImmediate(resolve))
}
