// `tempSession()` as a context: `using`, `await using`, `run`, `open`, or a plain value that lasts as long as its
// owner.
import { TempSessionError } from '../errors.js'
import { type Block, enterBlock, runInBlock } from '../session/blocks.js'
import { innermostSession } from '../session/current.js'
import { addHelpers, TEXT_FORMS } from '../session/handle.js'
import { Session } from '../session/lifecycle.js'
import { settingsFor } from '../session/settings.js'
import { warnOfSurplus } from '../session/surplus.js'
import type { TempSession, TempSessionOptions } from '../session/types.js'
import { sharedState } from '../shared-state.js'
import { quote } from '../text.js'
import { callingOwners, ownerFor } from '../vitest/calling-code.js'
import { warn } from '../vitest/messages.js'
import { type Owner, runnerState } from '../vitest/owner.js'

// The vm pools lack these symbols before Node 24; compilers then fall back to the registered ones.
const DISPOSE = Symbol.dispose ?? Symbol.for('Symbol.dispose')
const ASYNC_DISPOSE = Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose')

/** Those that are neither open nor applied as decorators, oldest first. */
const unusedContexts = sharedState('unused contexts', () => new WeakMap<Owner, Set<Context>>())

/**
 * The innermost open session of the calling code, across awaits, whichever way it was opened.
 * With none open, it opens the calling test's unused `tempSession()`, or else throws.
 */
export function currentSession(): TempSession
export function currentSession(...surplus: unknown[]): TempSession {
  warnOfSurplus('currentSession()', surplus, 0, 'Options go to tempSession().')
  const session =
    innermostSession() ?? [...(unusedContexts().get(callingOwners()[0] as Owner) ?? [])].at(-1)?.open().handle
  if (session) return session
  throw new TempSessionError(
    'No temp session is open here. Open one with the `tmp` fixture, `using session = tempSession()`, ' +
      'the @tempSession() decorator or tempSessionPlugin({ auto: true }).',
  )
}

/** Gives `handle` the members of a session that opens on first use. */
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
      ...TEXT_FORMS,
      path: { get: () => this.open().path, enumerable: true },
      name: { get: () => this.open().name, enumerable: true },
      toString: { value: () => this.#asText(), configurable: true, writable: true },
      open: { value: (...surplus: unknown[]) => this.#openNow(surplus) },
      run: { value: (...args: unknown[]) => this.#run(args) },
      [DISPOSE]: { get: () => this.#onUsing(() => this.#block?.exitNow()) },
      [ASYNC_DISPOSE]: { get: () => this.#onUsing(async () => this.#block?.exit()) },
    })
    const unused = unusedContexts().get(this.#owner) ?? new Set()
    unusedContexts().set(this.#owner, unused.add(this))
    const effect = options.cwd ? 'cwd' : options.home ? 'home' : options.env && 'env'
    // A promise, since `queueMicrotask` may be faked.
    if (effect && runnerState().running.has(this.#owner)) Promise.resolve().then(() => this.#warnIfUnused(effect))
  }

  markUsed(): void {
    unusedContexts().get(this.#owner)?.delete(this)
  }

  open(): Session {
    if (this.#session) return this.#session
    this.markUsed()
    // Set before it is activated, as a function for `env` gets the handle.
    this.#session = new Session(this.#owner, settingsFor(this.#options))
    try {
      return this.#session.activate(this.#handle)
    } catch (error) {
      this.#session = undefined
      throw error
    }
  }

  #openNow(surplus: unknown[]): TempSession {
    warnOfSurplus('open()', surplus, 0, 'Options go to tempSession().')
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

  #run(args: unknown[]): unknown {
    const [body] = args
    if (typeof body !== 'function') throw new TempSessionError(`run() takes a function, not ${quote(body)}.`)
    warnOfSurplus('run()', args, 1)
    return runInBlock(
      () => this.#enter(),
      () => body(this.#handle),
    )
  }

  // `using` reads the dispose property on entry, which makes the read the moment of entering.
  // A second `using` must throw and a second `session[Symbol.dispose]()` must not, yet both only read it. The
  // compiler's helper on the stack tells them apart. A native `using` has none; its first helper call throws instead.
  #onUsing(exit: () => unknown): () => unknown {
    const isSpent = this.#isEntered || this.#session?.isClosed
    if (
      !isSpent ||
      /^\s*at (\S+\.)?(_*using\d*|__addDisposableResource) /.test(new Error().stack?.split('\n')[3] ?? '')
    ) {
      this.#block = enterBlock(() => this.#enter())
    }
    return exit
  }

  // In `test.extend({ dir: tempSession() })` Vitest takes this for a fixture, and calls `toString()` for its
  // parameters. That must not open it, and only the stack tells that call from a user's.
  #asText(): string {
    return /^\s*at getUsedProps /m.test(new Error().stack ?? '') ? '({ task }, use) => {}' : this.open().path
  }

  #warnIfUnused(effect: string): void {
    if (!unusedContexts().get(this.#owner)?.has(this)) return
    warn(
      this.#owner.task,
      `temp session: \`${effect}\` has no effect yet, as this tempSession() waits for its first use. ` +
        'To apply it now, call open() on it, or enter it with `using` or run().',
    )
  }
}
