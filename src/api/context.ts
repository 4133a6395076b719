// `tempSession()` as a context: `using`, `await using`, `run`, or a plain value that lasts as long as its owner.
import { TempSessionError } from '../errors.js'
import { type Block, enterBlock, runInBlock } from '../session/block.js'
import { limitToScope } from '../session/current.js'
import { createHelpers } from '../session/handle.js'
import { Session } from '../session/lifecycle.js'
import type { TempSession, TempSessionOptions } from '../session/types.js'
import { quote } from '../text.js'
import { ownerFor } from '../vitest/owners.js'

// The vm pools lack these symbols before Node 24; compilers then fall back to the registered ones.
const DISPOSE = Symbol.dispose ?? Symbol.for('Symbol.dispose')
const ASYNC_DISPOSE = Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose')

/** Gives `target` the members of a session that opens on first use. */
export function makeContext(target: object, options: TempSessionOptions): void {
  const owner = ownerFor(options.task)
  const handle = target as TempSession
  let session: Session | undefined
  let block: Block | undefined
  let isEntered = false

  const open = (): Session => {
    if (session) return session
    session = new Session(owner, options)
    try {
      session.activate(handle, options)
    } catch (error) {
      session = undefined
      throw error
    }
    return session
  }
  const enter = (): Session => {
    if (isEntered) {
      throw new TempSessionError('This temp session was already entered, and is single-use. Call tempSession() again.')
    }
    const entered = open()
    entered.assertOpen()
    limitToScope(owner, entered)
    isEntered = true
    return entered
  }
  const run = <T>(body: (session: TempSession) => T): T => {
    if (typeof body !== 'function') throw new TempSessionError(`run() takes a function, not ${quote(body)}.`)
    return runInBlock(enter, () => body(handle))
  }
  // `using` reads the dispose property on entry, which makes the read the moment of entering.
  const disposer = (exit: () => unknown): PropertyDescriptor => ({
    get() {
      if (!(isEntered || session?.isClosed) || isReadByUsing()) block = enterBlock(enter)
      return exit
    },
  })

  Object.defineProperties(Object.assign(target, createHelpers(open)), {
    path: { get: () => open().directory.path, enumerable: true },
    name: { get: () => open().directory.name, enumerable: true },
    run: { value: run },
    [DISPOSE]: disposer(() => block?.exitNow()),
    [ASYNC_DISPOSE]: disposer(async () => block?.exit()),
  })
}

// A second `using` must throw and a second `session[Symbol.dispose]()` must not, yet both only read the property.
// The compiler's helper on the stack tells them apart. A native `using` has none; its first helper call throws instead.
function isReadByUsing(): boolean {
  const reader = new Error().stack?.split('\n')[3] ?? ''
  return /^\s*at (\S+\.)?(_*using\d*|__addDisposableResource) /.test(reader)
}
