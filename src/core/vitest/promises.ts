// Finds promises that Vitest awaits and does not expose. Wrapping the functions that return them would put a frame of
// ours into each test's errors.
import { ignoreErrors } from '../errors.js'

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
 * listener to return, which runs `action` once the earlier listeners have finished.
 */
export function afterEarlierListeners(action: (earlier: Promise<unknown>) => Promise<void>): Promise<void> {
  const earlier: Promise<unknown>[] = []
  const result = Promise.resolve().then(() => action(Promise.allSettled(earlier)))
  const stop = watchPromises((_promise, parent) => {
    if (parent === result) stop()
    else if (parent) earlier.push(parent)
  })
  return result
}
