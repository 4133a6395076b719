// The timers come from `node:timers`, whose named exports `vi.useFakeTimers()` does not replace.
import { clearTimeout, setTimeout } from 'node:timers'

export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms))
}

/** Whether `work` fulfils within `ms`. Rejects if it does. */
export function finishesWithin(ms: number, work: PromiseLike<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = ms > 0 && Number.isFinite(ms) ? setTimeout(() => resolve(false), ms) : undefined
    Promise.resolve(work)
      .then(() => resolve(true), reject)
      .then(() => clearTimeout(timer))
  })
}
