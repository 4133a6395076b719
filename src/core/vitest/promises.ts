// Finds promises that Vitest awaits and does not expose. Wrapping the functions that return them would put a frame of
// ours into each test's errors.
import { ignoreErrors } from '../errors.js'
import { finishesWithin, pause } from './timers.js'

// Without promise hooks, as on Bun, we cannot tell when the earlier listeners finish.
const WAIT_WITHOUT_HOOKS_MS = 1000

/** For a promise that `then` or `await` has created, `parent` is the promise that got the handler. */
type OnPromise = (promise: Promise<unknown>, parent: Promise<unknown> | undefined) => void

/** Calls `listener` for each new promise, until the caller's next `await` at most. Returns a function that stops it. */
export function watchPromises(listener: OnPromise): () => void {
  let stopHook: (() => void) | undefined
  const stop = (): void => stopHook?.()
  Promise.resolve().then(stop)
  // Bun has no promise hooks.
  stopHook = ignoreErrors(() => process.getBuiltinModule('node:v8').promiseHooks.onInit(listener) as () => void)
  return stop
}

/**
 * For a listener that Vitest calls together with others, and awaits with `Promise.all`. Returns the promise for the
 * listener to return. It runs `action` once the earlier listeners have finished, or after `maxWaitMs`.
 */
export function afterEarlierListeners(maxWaitMs: number, action: () => Promise<void>): Promise<void> {
  const earlier: Promise<unknown>[] = []
  const wait = (): Promise<unknown> =>
    earlier.length > 0 ? finishesWithin(maxWaitMs, Promise.allSettled(earlier)) : pause(WAIT_WITHOUT_HOOKS_MS)
  const result = Promise.resolve().then(wait).then(action)
  const stop = watchPromises((_promise, parent) => {
    if (parent === result) stop()
    else if (parent) earlier.push(parent)
  })
  return result
}
