import type { Owner } from './owner.js'

/**
 * When an earlier teardown throws, Vitest 3 and 4 skip the fixture's and hand its old value to the next attempt.
 * This swaps `stale` in the test context for a fresh value on first read, unless Vitest sets one itself.
 */
export function replaceOnRetry(owner: Owner, stale: unknown, fresh: () => unknown): void {
  const { task } = owner
  if (task.type !== 'test' || !(task.retry || task.repeats)) return
  owner.onRetry.push(() => {
    const { context } = task
    for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(context))) {
      if (value !== stale) continue
      const set = (next: unknown): unknown => {
        Object.defineProperty(context, key, { value: next, writable: true })
        return next
      }
      Object.defineProperty(context, key, { get: () => set(fresh()), set })
    }
  })
}
