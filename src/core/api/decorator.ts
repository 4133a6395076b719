// `tempSession()` as a decorator of functions, methods and classes. There are two dialects: the standard one, and the
// legacy one of TypeScript's `experimentalDecorators`.
import { captureCallSite, TempSessionError } from '../errors.js'
import type { TempSessionOptions } from '../options/types.js'
import { refuseGenerator, runInBlock } from '../session/blocks.js'
import { Session } from '../session/session.js'
import { quote } from '../text.js'
import { ownerFor } from '../vitest/calling-code.js'
import { type Callable, type Decorated, type DecoratedCall, notify } from '../vitest/listeners.js'
import { testOfContext } from '../vitest/task-tree.js'

/** Reads the arguments of a decorator. For something that cannot be decorated, it returns a description. */
export function readDecorated([target, context, descriptor]: unknown[]): Decorated | string {
  const value = target as Callable
  if (typeof (context as { kind?: unknown } | undefined)?.kind === 'string') {
    const standard = context as DecoratorContext
    if (standard.kind === 'class') return { kind: 'class', value, className: standard.name ?? value.name }
    if (standard.kind !== 'method') return `the ${standard.kind} ${quote(standard.name)}`
    const isInstanceMethod = !(standard.static || standard.private)
    return { kind: 'method', value, key: standard.name, isInstanceMethod, holder: standard.metadata ?? value }
  }
  if (typeof context === 'string' || typeof context === 'symbol') {
    const method: Callable | undefined = (descriptor as PropertyDescriptor | undefined)?.value
    if (typeof method !== 'function') return `the field or accessor ${quote(context)}`
    const holder = target as object
    const isInstanceMethod = typeof holder !== 'function'
    return { kind: 'method', value: method, key: context, isInstanceMethod, holder, className: holder.constructor.name }
  }
  if (context !== undefined) return 'these arguments'
  if (typeof target !== 'function') return quote(target)
  // The legacy dialect passes a class just as `tempSession(fn)` passes a function. Only the source tells them apart.
  const isClass = /^class\b/.test(Function.prototype.toString.call(target)) && Object.hasOwn(target, 'prototype')
  return isClass ? { kind: 'class', value, className: value.name } : { kind: 'function', value }
}

/** `args` are what either dialect passes to a decorator, and the result is what that dialect expects back. */
export function decorate(given: TempSessionOptions, args: unknown[]): unknown {
  const options = { ...given, callSite: captureCallSite() }
  const decorated = readDecorated(args)
  if (typeof decorated === 'string') {
    throw new TempSessionError(
      `tempSession() decorates methods, classes and functions, not ${decorated}. Give it one of those, or its ` +
        'options alone. For a fixture, use tempSessionFixture().',
    )
  }
  const wrapper = decorated.kind === 'class' ? undefined : wrap(decorated.value, options)
  notify('onDecorate', decorated, options, wrapper)
  if (!wrapper) return decorated.value
  const descriptor = decorated.kind === 'method' && args[2]
  return descriptor ? { ...descriptor, value: wrapper } : wrapper
}

function wrap(method: Callable, options: TempSessionOptions): Callable {
  refuseGenerator(method)
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const call = (): unknown => method.apply(this, args)
    const event: DecoratedCall = { wrapper, receiver: this, needsSession: true }
    notify('onDecoratedCall', event)
    if (!event.needsSession) return call()
    // A test or hook gets its context as the first argument, and a test of `test.for` as the second.
    const owner = ownerFor(options.task ?? testOfContext(args[0]) ?? testOfContext(args[1]))
    return runInBlock(() => Session.open(owner, options), call)
  }
  // With the method as its prototype, the wrapper has the method's other properties too, such as a mock's calls.
  return Object.defineProperties(Object.setPrototypeOf(wrapper, method), {
    name: { value: method.name },
    length: { value: method.length },
    // Vitest finds the fixtures that a function needs by reading its source.
    toString: { value: () => method.toString(), configurable: true, writable: true },
  })
}
