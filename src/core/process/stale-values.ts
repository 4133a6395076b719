// A variable can get a session's value back after the session has closed, because other code saved the value while it
// was open. Later tests would then use a deleted folder. This file reverts such a value, for each of the two ways in
// which that happens.
import { sharedState } from '../shared-state.js'
import { vitest } from '../vitest/internals.js'
import { listen } from '../vitest/listeners.js'
import { type Assignment, envObjects, revertIfSet } from './env-objects.js'

// Bounds the work at the start of each test. A saved value is put back soon after its session has closed.
const MAX_WATCHED = 100

const state = sharedState('stale values', () => ({
  /** Oldest first. */
  watched: [] as Assignment[],
  /** By variable, until the next `vi.unstubAllEnvs()`. */
  overwritten: new Map<string, Assignment>(),
  isUnstubWrapped: false,
}))

// The first way: the test saved the value, as in a copy of `process.env`, and puts that back in a later hook.

/** Only for a value that has the session's path in it, as a test could set any other on purpose. */
export function watchForStaleValue(assignment: Assignment): void {
  const { watched } = state()
  watched.push(assignment)
  if (watched.length > MAX_WATCHED) watched.shift()
  listen('restore a variable', { onStart: revertStaleValues })
}

/** For a value that an open session is about to set. */
export function stopWatchingFor(value: string | undefined): void {
  state().watched = state().watched.filter((assignment) => assignment.value !== value)
}

export function revertStaleValues(): void {
  for (const assignment of state().watched) for (const env of envObjects()) revertIfSet(env, assignment)
}

// The second way: `vi.stubEnv()` saved the value as the original, and `vi.unstubAllEnvs()` puts it back. With the
// option `unstubEnvs`, Vitest calls that before each test.

/** For a variable that no longer had the session's value when the session closed. */
export function revertAfterUnstub(assignment: Assignment): void {
  state().overwritten.set(assignment.name, assignment)
  if (state().isUnstubWrapped) return
  state().isUnstubWrapped = true
  const { vi } = vitest()
  const { unstubAllEnvs } = vi
  vi.unstubAllEnvs = () => revertWhatComesBack(() => unstubAllEnvs.call(vi))
}

function revertWhatComesBack<T>(unstub: () => T): T {
  const { overwritten } = state()
  // A variable that has the value before the call did not get it from Vitest.
  const candidates = [...overwritten.values()].flatMap((assignment) =>
    envObjects().flatMap((env) => (env[assignment.name] === assignment.value ? [] : { env, assignment })),
  )
  overwritten.clear()
  const result = unstub()
  for (const { env, assignment } of candidates) revertIfSet(env, assignment)
  return result
}
