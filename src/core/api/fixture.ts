import type { TestAPI, TestContext } from 'vitest'
import { type CallSite, captureCallSite, pointAt } from '../errors.js'
import { checkFixtureOptions, checkSourceValue } from '../options/rules.js'
import type { OptionsWithCallSite, TempSession, TempSessionFixtureOptions } from '../options/types.js'
import { Session } from '../session/session.js'
import { statePerKey } from '../shared-state.js'
import { ownerFor } from '../vitest/calling-code.js'
import { isInVitest, isWorkerContext, type Task, type Test, vitest } from '../vitest/internals.js'
import { listen } from '../vitest/listeners.js'
import { currentFile, type Owner, runnerState, workerOwner } from '../vitest/owner.js'
import { valuesInContext } from '../vitest/task-tree.js'
import { finishWorkerSession } from '../vitest/worker-sessions.js'

const beforeNextAttemptAt = statePerKey<Task, (() => void)[]>('before next attempt', () => [])

type Use = (session: TempSession) => Promise<void>
type Builder = { onCleanup(cleanup: () => Promise<void> | void): void }

/** A fixture for `test.extend`: as a property of its object, or in the builder form of Vitest 4.1. */
export interface TempSessionFixture {
  (context: Partial<Pick<TestContext, 'task'>>, use: Use): Promise<void>
  // TypeScript infers from the last signature: the object form from its second parameter, the builder form from its
  // result.
  (context: object, use: Use | Builder): Promise<TempSession>
}

/**
 * A session fixture for your own `test.extend`. With `{ scope: 'file' }`, the file owns the session.
 * With `{ scope: 'worker' }`, it lives as long as the worker, and is kept if a test that used it failed.
 *
 * @example
 * const myTest = test.extend({ repo: tempSessionFixture({ from: 'fixtures/repo' }) })
 */
export function tempSessionFixture(options?: TempSessionFixtureOptions): TempSessionFixture {
  const { from, ...rest } = { ...checkFixtureOptions(options), callSite: options && captureCallSite() }

  const fixture = async (context: { task?: Test }, use: Use | Builder): Promise<TempSession | undefined> => {
    // Vitest gives a task to test-scoped fixtures only.
    const task = rest.task ?? context.task
    const isForWorker = !task && isWorkerContext(context, runnerState().runner)
    const owner = isForWorker ? workerOwner() : ownerFor(task ?? currentFile().owner.task)
    const source = typeof from === 'function' ? checkResult(await from(), rest.callSite) : from
    const session = open(owner, { from: source, ...rest })
    const tearDown = (): Promise<void> | undefined => (isForWorker ? finishWorkerSession(session) : session.close())
    if (typeof use !== 'function') {
      use.onCleanup(tearDown)
      return session.handle
    }
    await use(session.handle)
    await tearDown()
    return undefined
  }
  // Vitest reads a fixture's source to find what it depends on, and throws unless the first parameter is destructured.
  return Object.assign(fixture, { toString: () => '({ task }, use) => {}' }) as TempSessionFixture
}

function checkResult(source: unknown, callSite: CallSite | undefined): string | URL {
  try {
    return checkSourceValue(source, 'The result of `from`')
  } catch (error) {
    throw pointAt(callSite, error)
  }
}

function open(owner: Owner, options: OptionsWithCallSite): Session {
  const session = Session.open(owner, options)
  const { task } = owner
  if (task.type === 'test' && (task.retry || task.repeats)) {
    const replace = (): void => replaceInContext(task, session.handle, () => open(ownerFor(task), options).handle)
    beforeNextAttemptAt(task).push(replace)
    listen('give the next attempt a new session', { onStart: replaceSessionsOfLastAttempt })
  }
  return session
}

function replaceSessionsOfLastAttempt({ task }: Owner): void {
  for (const replace of beforeNextAttemptAt(task).splice(0)) replace()
}

// When an earlier teardown throws, Vitest 3 and 4 skip the fixture's and hand its old value to the next attempt.
// This swaps it for a fresh one on first read, unless Vitest sets one itself.
function replaceInContext(test: Test, stale: TempSession, fresh: () => TempSession): void {
  for (const [name, value] of valuesInContext(test)) {
    if (value !== stale) continue
    const set = (next: unknown): unknown => {
      Object.defineProperty(test.context, name, { value: next, writable: true })
      return next
    }
    Object.defineProperty(test.context, name, { get: () => set(fresh()), set })
  }
}

/**
 * Vitest's `test` with a `tmp` fixture: a session that is removed if the test passes and kept if it fails.
 *
 * @example
 * test('builds', ({ tmp }) => { tmp.write('src/a.ts', '…'); build(tmp.path) })
 */
export const test: TestAPI<{ tmp: TempSession }> = isInVitest()
  ? vitest().test.extend<{ tmp: TempSession }>({ tmp: tempSessionFixture() })
  : // Outside a run, calling this throws an error that says so.
    (vitest as unknown as TestAPI<{ tmp: TempSession }>)

/** Vitest's `it` with a `tmp` fixture: the same as {@link test}. */
export const it: TestAPI<{ tmp: TempSession }> = test
