import { test as baseTest, type TestAPI, type TestContext } from 'vitest'
import { openSession } from '../session/open.js'
import { checkSessionOptions } from '../session/options.js'
import type { TempSession, TempSessionOptions } from '../session/types.js'
import { replaceOnRetry } from '../vitest/fixture-retry.js'
import { isInVitest, worker } from '../vitest/internals.js'
import { ownerFor } from '../vitest/owners.js'

/** A fixture for `test.extend`. */
export type TempSessionFixture = (
  context: Partial<Pick<TestContext, 'task'>>,
  use: (session: TempSession) => Promise<void>,
) => Promise<void>

/**
 * A session fixture for your own `test.extend`. With `{ scope: 'file' }`, the file owns the session.
 *
 * @example
 * const myTest = test.extend({ repo: tempSessionFixture({ from: 'fixtures/repo' }) })
 */
export function tempSessionFixture(options?: TempSessionOptions): TempSessionFixture {
  const checked = checkSessionOptions(options, 'tempSessionFixture()')
  const open = (task: TestContext['task'] | undefined): ReturnType<typeof openSession> => {
    // Vitest gives a file-scoped fixture no task.
    const owner = ownerFor(checked.task ?? task ?? worker().current?.file)
    const opened = openSession(owner, checked)
    replaceOnRetry(owner, opened.handle, () => open(task).handle)
    return opened
  }
  // Vitest reads this parameter list to find what the fixture depends on.
  return async ({ task }, use) => {
    const { session, handle } = open(task)
    await use(handle)
    const pending = session.exit()
    if (pending) await pending
  }
}

/**
 * Vitest's `test` with a `tmp` fixture: a session that is removed if the test passes and kept if it fails.
 *
 * @example
 * test('builds', ({ tmp }) => { tmp.write('src/a.ts', '…'); build(tmp.path) })
 */
export const test: TestAPI<{ tmp: TempSession }> = isInVitest()
  ? baseTest.extend<{ tmp: TempSession }>({ tmp: tempSessionFixture() })
  : (baseTest as TestAPI<{ tmp: TempSession }>)

/** Vitest's `it` with a `tmp` fixture: the same as {@link test}. */
export const it: TestAPI<{ tmp: TempSession }> = test
