// A block is a piece of code that closes its session when it ends: a `using` scope, a `run()` callback or a call of a
// decorated function. Other sessions stay open until their owner finishes.
import { tagOf } from '../disk/file-tree.js'
import { couldNot, TempSessionError } from '../errors.js'
import { Scope, scopes } from '../process/open-sessions.js'
import { runnerState } from '../vitest/owner.js'
import { warn } from '../vitest/warnings.js'
import { finishWorkerSession } from '../vitest/worker-sessions.js'
import { isThenable } from './deferred.js'
import { withMembersOf } from './promise-members.js'
import type { Session } from './session.js'

export interface Block {
  /** Returns a promise only if a deferred action did. */
  end(): Promise<void> | undefined
  /** For `using` and sync callbacks, which cannot await. Async deferred actions go on, and the owner waits for them. */
  endWithoutWaiting(): void
}

function startBlock(scope: Scope, open: () => Session): Block {
  const closeScope = (): undefined => {
    scope.isOpen = false
  }
  try {
    const session = open()
    session.enterBlock()
    const end = (): Promise<void> | undefined => close(session)?.then(closeScope) ?? closeScope()
    return { end, endWithoutWaiting: () => end() && session.restoreProcess() }
  } catch (error) {
    closeScope()
    throw error
  }
}

function close(session: Session): Promise<void> | undefined {
  const { owner } = session
  if (owner !== runnerState().worker) return session.closeAndSetAside()
  // A block must not throw, as that would replace an error of its own code.
  return finishWorkerSession(session).catch((error) => warn(owner.task, couldNot('run a deferred action', error)))
}

/** For `using`: starts a block that lasts until the caller ends it. */
export function enterBlock(open: () => Session): Block {
  const scope = new Scope()
  scopes().enterWith(scope)
  return startBlock(scope, open)
}

/** Runs `body` in a block, and returns or throws what it does. A sync `body` gives a sync result. */
export function runInBlock<T>(open: () => Session, body: () => T): T {
  const scope = new Scope()
  return scopes().run(scope, () => {
    const block = startBlock(scope, open)
    let isAsync = false
    try {
      const result = body()
      refuseGenerator(result)
      if (!isThenable(result)) return result
      isAsync = true
      return withMembersOf(result, Promise.resolve(result).finally(block.end)) as T
    } finally {
      if (!isAsync) block.endWithoutWaiting()
    }
  })
}

/** Refuses generator functions, and the generators that they return. */
export function refuseGenerator(value: unknown): void {
  if (!/^(Async)?Generator(Function)?$/.test(tagOf(value))) return
  throw new TempSessionError(
    'A temp session cannot wrap a generator: it would close before the iteration starts. ' +
      'Open one inside the generator with `using session = tempSession()`.',
  )
}
