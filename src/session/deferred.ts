import { TempSessionError } from '../errors.js'
import type { Pending } from '../pending.js'
import { realTimers, worker } from '../vitest/internals.js'
import type { Owner } from '../vitest/owner.js'

/** The actions that a session runs at exit. */
export class Deferred {
  readonly #owner: Owner
  readonly #actions: (() => unknown)[] = []
  #waiting: Pending

  constructor(owner: Owner) {
    this.#owner = owner
  }

  add(action: () => unknown): void {
    this.#actions.push(action)
  }

  /** Runs them last in, first out. Stays synchronous until one returns a promise. */
  run(): Pending {
    while (!this.#waiting && this.#actions.length > 0) {
      try {
        const result = this.#actions.pop()?.()
        if (isThenable(result)) this.#waiting = this.#resumeAfter(result)
      } catch (error) {
        this.#owner.fail(error)
      }
    }
    return this.#waiting
  }

  async #resumeAfter(result: PromiseLike<unknown>): Promise<void> {
    await withinHookTimeout(result).catch((error: unknown) => this.#owner.fail(error))
    this.#waiting = undefined
    await this.run()
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | undefined)?.then === 'function'
}

// Vitest does not time the hooks that these run in, so one that hangs would hang the run.
async function withinHookTimeout(result: PromiseLike<unknown>): Promise<unknown> {
  const limit = worker().config.hookTimeout
  if (!(limit > 0 && Number.isFinite(limit))) return result
  const { setTimeout, clearTimeout } = realTimers()
  let timer: NodeJS.Timeout | undefined
  const timeout = new Promise((_resolve, reject) => {
    const message = `An action given to defer() did not finish in ${limit}ms. Make it settle, or raise \`hookTimeout\`.`
    timer = setTimeout(() => reject(new TempSessionError(message)), limit)
  })
  return Promise.race([result, timeout]).finally(() => clearTimeout(timer))
}
