// `tempSession()` as a context: with `using`, `await using`, `run()` or `open()`, or as a plain value that lasts as
// long as its owner.
import { captureCallSite, pointAt, TempSessionError } from '../errors.js'
import type { TempSession, TempSessionOptions } from '../options/types.js'
import { innermostSession } from '../process/open-sessions.js'
import { processOptionOf } from '../process/process-options.js'
import { type Block, enterBlock, runInBlock } from '../session/blocks.js'
import { addHelpers, COMMON_MEMBERS } from '../session/handle.js'
import { Session } from '../session/session.js'
import { statePerKey } from '../shared-state.js'
import { quote } from '../text.js'
import { callingOwners, ownerFor } from '../vitest/calling-code.js'
import { type Owner, runnerState } from '../vitest/owner.js'
import { warn } from '../vitest/warnings.js'
import { isReadByUsingHelper } from './using-helper.js'

// The vm pools lack these symbols before Node 24; compilers then fall back to the registered ones.
const DISPOSE = Symbol.dispose ?? Symbol.for('Symbol.dispose')
const ASYNC_DISPOSE = Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose')

/** The contexts that have been neither opened nor applied as a decorator, oldest first. */
const unusedContextsOf = statePerKey<Owner, Set<Context>>('unused contexts', () => new Set())

/**
 * The innermost open session of the calling code, across awaits, whichever way it was opened.
 * With none open, it opens the calling test's unused `tempSession()`, or else throws.
 */
export function currentSession(): TempSession {
  const session = innermostSession() ?? [...unusedContextsOf(callingOwners()[0] as Owner)].at(-1)?.open().handle
  if (session) return session
  throw new TempSessionError(
    'No temp session is open here. Open one with the `tmp` fixture, `using session = tempSession()`, ' +
      'the @tempSession() decorator or tempSessionPlugin({ auto: true }).',
  )
}

/** Turns `handle`, the function that `tempSession()` returns, into a session that opens on first use. */
export class Context {
  readonly #handle: TempSession
  readonly #options: TempSessionOptions
  readonly #owner: Owner
  #session: Session | undefined
  #block: Block | undefined
  #isEntered = false

  constructor(handle: object, options: TempSessionOptions) {
    this.#handle = handle as TempSession
    this.#options = options
    this.#owner = ownerFor(options.task)
    addHelpers(handle, () => this.open())
    Object.defineProperties(handle, {
      ...COMMON_MEMBERS,
      path: { get: () => this.open().path, enumerable: true },
      name: { get: () => this.open().name, enumerable: true },
      open: { value: () => this.#openNow() },
      run: { value: (body: (session: TempSession) => unknown) => this.#run(body) },
      [DISPOSE]: { get: this.#disposeGetter(() => this.#block?.endWithoutWaiting()) },
      [ASYNC_DISPOSE]: { get: this.#disposeGetter(async () => this.#block?.end()) },
    })
    unusedContextsOf(this.#owner).add(this)
    const effect = processOptionOf(options)
    // The check waits for the caller's next `await`. It uses a promise because fake timers can replace
    // `queueMicrotask`.
    if (effect && runnerState().running.has(this.#owner)) Promise.resolve().then(() => this.#warnIfUnused(effect))
  }

  markUsed(): void {
    unusedContextsOf(this.#owner).delete(this)
  }

  open(): Session {
    if (this.#session) return this.#session
    this.markUsed()
    const handleFor = (session: Session): TempSession => {
      // An `env` function gets the handle while the session is opening. Using it there must not open a second one.
      this.#session = session
      return this.#handle
    }
    try {
      return Session.open(this.#owner, this.#options, { handleFor })
    } catch (error) {
      this.#session = undefined
      throw error
    }
  }

  #openNow(): TempSession {
    this.open().assertOpen()
    return this.#handle
  }

  #enter(): Session {
    if (this.#isEntered) {
      throw new TempSessionError('This temp session was already entered, and is single-use. Call tempSession() again.')
    }
    const session = this.open()
    session.assertOpen()
    this.#isEntered = true
    return session
  }

  #run(body: (session: TempSession) => unknown): unknown {
    if (typeof body !== 'function') throw new TempSessionError(`run() takes a function, not ${quote(body)}.`)
    const enter = (): Session => this.#enter()
    return runInBlock(enter, () => body(this.#handle))
  }

  // `using` reads the dispose property when its block starts, so this getter is where we enter the block.
  //
  // A second `using` of one context must throw, but a second `session[Symbol.dispose]()` must not, and both only read
  // the property. We tell them apart by whether the caller is a compiler's helper for `using`. Where Node runs `using`
  // itself there is no such helper, and the error comes from the first use of the closed session instead.
  #disposeGetter(exit: () => unknown): () => unknown {
    const getter = (): unknown => {
      const wasUsed = this.#isEntered || this.#session?.isClosed
      try {
        if (!wasUsed || isReadByUsingHelper(getter)) this.#block = enterBlock(() => this.#enter())
      } catch (error) {
        // The helper's frame is skipped, or Vitest would show the helper's code and not the line with `using`.
        throw isReadByUsingHelper(getter) ? pointAt(captureCallSite(), error, 1) : error
      }
      return exit
    }
    return getter
  }

  #warnIfUnused(effect: string): void {
    if (!unusedContextsOf(this.#owner).has(this)) return
    warn(
      this.#owner.task,
      `temp session: \`${effect}\` has no effect yet, as this tempSession() waits for its first use. ` +
        'To apply it now, call open() on it, or enter it with `using` or run().',
    )
  }
}
