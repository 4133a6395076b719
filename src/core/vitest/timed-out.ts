// Vitest cannot stop a body or hook that has timed out, and gives no way to learn when it ends. This finds its promise.
import { now } from '../disk/system.js'
import { sharedState } from '../shared-state.js'
import { workerConfig } from './internals.js'
import { watchPromises } from './promises.js'
import { finishesWithin } from './timers.js'

// Vitest's default for `hookTimeout`. If that is turned off, a body that never settles must not hang the run.
const DEFAULT_WAIT_MS = 10_000

/** A body or hook that Vitest has given up on, after a timeout or because the run was cancelled. */
export interface TimedOutCall {
  /** Counts the calls that have timed out in this worker, from 1. */
  number: number
  /** When to stop waiting for it. */
  deadline: number
  settled: Promise<unknown>
}

const state = sharedState('timed-out calls', () => ({ count: 0, running: new Set<TimedOutCall>() }))

/**
 * Call this just before Vitest calls a body or hook. The first promise that is created then is the one that Vitest
 * rejects at the timeout, and the call has returned once that gets a handler. The promise that got one just before is
 * the call's result. From Vitest 4.1, a body has a second wrapper that is rejected too, so we take the last two.
 */
export function followTimedCall(): void {
  let withTimeout: Promise<unknown> | undefined
  let lastTwo: unknown[] = []
  const stop = watchPromises((promise, parent) => {
    withTimeout ??= promise
    if (parent === withTimeout) {
      stop()
      // It also rejects if the call throws. That is noted too, and causes no wait, as such a call has settled.
      withTimeout.catch(() => noteTimeout(Promise.allSettled(lastTwo)))
    } else if (parent) lastTwo = [lastTwo.at(-1), parent]
  })
}

export function noteTimeout(settled: Promise<unknown>): void {
  const { hookTimeout } = workerConfig()
  const wait = hookTimeout > 0 && Number.isFinite(hookTimeout) ? hookTimeout : DEFAULT_WAIT_MS
  const call = { number: ++state().count, deadline: now() + wait, settled }
  state().running.add(call)
  settled.then(() => state().running.delete(call))
}

export function countTimeouts(): number {
  return state().count
}

/** The calls that have timed out since {@link countTimeouts} gave `count`, and have not settled. */
export function stillRunningSince(count: number): TimedOutCall[] {
  return count === state().count ? [] : [...state().running].filter(({ number }) => number > count)
}

/** Whether they all settle in time: by default, within `hookTimeout` of the last timeout. */
export function settleInTime(calls: TimedOutCall[], deadline = calls.at(-1)?.deadline ?? 0): Promise<boolean> {
  return finishesWithin(Math.max(deadline - now(), 1), Promise.all(calls.map(({ settled }) => settled)))
}
