// Wraps one function of `node:fs`. The wrapper reports the call, and then runs Node's own function with the same
// arguments, so its results and errors are unchanged.
//
// `CallTracer` saves the stack of each call. V8 then keeps the function of each frame alive, with the variables that it
// closes over. An arrow function around the call's arguments would so hold all that a test has written in memory. That is
// why the observers are called through `bind`, which adds no frame.
import { allowWrapper, isOwnCall, withoutSpies } from '../../../core/disk/system.js'
import { captureCallSite, fileOfFirstFrame } from '../../../core/errors.js'
import { isThenable } from '../../../core/session/deferred.js'
import { processState } from '../../../core/shared-state.js'
import type { AfterCall } from './fs-observer.js'

type Callable = (...args: unknown[]) => unknown
export type Form = 'sync' | 'callback' | 'promise'
/** Gets the `this` and the arguments of a call. */
export type Notify = (this: unknown, ...args: unknown[]) => AfterCall
/** Gets a call's first argument, and says whether to leave it unreported. It must not throw. */
type Skips = (target: unknown) => boolean

const state = processState('fs wrappers', () => ({ isInsideCall: false }))

/** This file as stacks name it, which depends on source maps. */
let ownFile: string | undefined

// The wrapper is no Proxy, because `using` refuses one as a dispose method (nodejs/node#65482).
export function wrap(module: object, name: PropertyKey, form: Form, notify: Notify, skips?: Skips): void {
  const original = Reflect.get(module, name) as Callable
  if (typeof original !== 'function') return
  // It calls Node's function itself, since each frame of ours counts towards `Error.stackTraceLimit`.
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const shared = state()
    // Node's `writeFileSync` calls `fs.openSync`, and its `rmSync` calls `fs.rmdirSync`. Those are not further calls.
    // This package's own calls, as when it writes a session's files, are not the test's either.
    if (shared.isInsideCall || isOwnCall()) return Reflect.apply(original, this, args)
    shared.isInsideCall = true
    const after = skips?.(args[0]) ? undefined : quietly(notify.bind(this, ...args))
    const { succeed, fail } = handlersFor(form, after)
    try {
      if (form === 'callback') return Reflect.apply(original, this, after ? withCallback(args, after) : args)
      const result: unknown = Reflect.apply(original, this, args)
      // The caller gets the new promise. If it got Node's, our handler would hide an unhandled rejection.
      return form === 'promise' && isThenable(result) ? result.then(succeed, fail) : succeed(result)
    } catch (error) {
      return fail(error)
    } finally {
      shared.isInsideCall = false
    }
  }
  // It gets the function's name, length and other properties.
  Object.setPrototypeOf(wrapper, Object.getPrototypeOf(original))
  Reflect.set(module, name, Object.defineProperties(wrapper, Object.getOwnPropertyDescriptors(original)))
  allowWrapper(original, wrapper)
}

function handlersFor(form: Form, after: AfterCall): Record<'succeed' | 'fail', (outcome: unknown) => unknown> {
  return {
    succeed(result) {
      if (after) quietly(() => after(true, result))
      return result
    },
    fail(error) {
      if (after) quietly(() => after(false))
      // A promise gets a system call's error later, when our frame has left the stack.
      if (form !== 'promise' || !('syscall' in Object(error))) quietly(() => removeOwnFrames(error as Error))
      throw error
    },
  }
}

function withCallback(args: unknown[], after: AfterCall): unknown[] {
  const callback = args.at(-1)
  // Without a callback, Node's function throws.
  if (typeof callback !== 'function') return args
  return args.with(-1, function (this: unknown, ...results: unknown[]): unknown {
    quietly(() => after?.(!results[0], results[1]))
    // `after` refers to this call's saved stack. If the callback calls `node:fs` again, the new stack keeps this function
    // alive, and with it `after`. A loop of callbacks would then hold all of its stacks in memory.
    after = undefined
    return Reflect.apply(callback, this, results)
  })
}

// Vitest shows the code at the first frame outside Node, which has to be the test's.
function removeOwnFrames(error: Error): void {
  ownFile ??= fileOfFirstFrame(captureCallSite())
  const lines = (error.stack as string).split('\n')
  error.stack = lines.filter((line) => !line.includes(ownFile as string)).join('\n')
}

// What the observer trips over, such as a path that is not a string, is for Node's own function to report.
// `ignoreErrors` would need an arrow function around `action`, which a saved stack would keep alive.
function quietly<T>(action: () => T): T | undefined {
  try {
    return withoutSpies(action)
  } catch {
    return undefined
  }
}
