// Sessions that end with a piece of code instead of with their owner.
import { tagOf } from '../disk/file-tree.js'
import { TempSessionError } from '../errors.js'
import { Scope, scopes } from './current.js'
import { isThenable } from './deferred.js'
import type { Session } from './lifecycle.js'

export class Block {
  readonly #scope: Scope
  readonly #session: Session

  constructor(scope: Scope, open: () => Session) {
    this.#scope = scope
    try {
      this.#session = open()
      this.#session.enterBlock()
    } catch (error) {
      scope.isOpen = false
      throw error
    }
  }

  /** A promise only if a deferred action returned one. */
  exit(): Promise<void> | undefined {
    const close = (): undefined => {
      this.#scope.isOpen = false
    }
    return this.#session.exitBlock()?.then(close) ?? close()
  }

  /** For callers that cannot wait. Async deferred actions finish in the background, and the owner waits for them. */
  exitNow(): void {
    if (this.exit()) this.#session.deactivate()
  }
}

/** Starts a block that lasts until it is told to exit, as `using` needs. */
export function enterBlock(open: () => Session): Block {
  const scope = new Scope()
  scopes().enterWith(scope)
  return new Block(scope, open)
}

/** Runs `body` in a block, and returns or throws what it does. Sync stays sync. */
export function runInBlock<T>(open: () => Session, body: () => T): T {
  const scope = new Scope()
  return scopes().run(scope, () => {
    const block = new Block(scope, open)
    let isAsync = false
    try {
      const result = body()
      refuseGenerator(result)
      if (!isThenable(result)) return result
      isAsync = true
      return Promise.resolve(result).finally(() => block.exit()) as T
    } finally {
      if (!isAsync) block.exitNow()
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
