import { TempSessionError } from '../errors.js'
import { workerConfig } from '../vitest/internals.js'
import { finishesWithin } from '../vitest/timers.js'

/** The actions given to `defer()`, which run when the session closes. */
export class Deferred {
  readonly #actions: (() => unknown)[] = []
  #waiting: Promise<void> | undefined

  constructor(private readonly fail: (error: unknown) => void) {}

  add(action: () => unknown): void {
    this.#actions.push(action)
  }

  /** Runs them last in, first out. Stays synchronous until one returns a promise. */
  run(): Promise<void> | undefined {
    while (!this.#waiting && this.#actions.length > 0) {
      try {
        const result = this.#actions.pop()?.()
        if (isThenable(result)) this.#waiting = this.#resumeAfter(result)
      } catch (error) {
        this.fail(error)
      }
    }
    return this.#waiting
  }

  async #resumeAfter(result: PromiseLike<unknown>): Promise<void> {
    await withinHookTimeout(result).catch(this.fail)
    this.#waiting = undefined
    await this.run()
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | undefined)?.then === 'function'
}

// Vitest does not time the hooks that these run in, so one that hangs would hang the run.
async function withinHookTimeout(result: PromiseLike<unknown>): Promise<void> {
  const limit = workerConfig().hookTimeout
  if (await finishesWithin(limit, result)) return
  throw new TempSessionError(
    `An action given to defer() did not finish in ${limit}ms. Make it settle, or raise \`hookTimeout\`.`,
  )
}
