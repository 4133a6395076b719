// `tempSession()` as a decorator of functions, methods and classes, in the standard and the legacy dialect.
import { TempSessionError } from '../errors.js'
import { refuseGenerator, runInBlock } from '../session/block.js'
import { openSession } from '../session/open.js'
import type { TempSessionOptions } from '../session/types.js'
import { quote } from '../text.js'
import { ownerFor } from '../vitest/owners.js'
import { testOfContext } from '../vitest/task.js'
import { isCoveredByClass, noteClass, noteMethod } from './decorated.js'

type Callable = (this: unknown, ...args: unknown[]) => unknown

/** Takes whatever either dialect passes to a decorator. */
export function decorate(options: TempSessionOptions, [target, context, descriptor]: unknown[]): unknown {
  if (isStandardContext(context)) {
    if (context.kind === 'class') return noteClass(target as object, options)
    if (context.kind !== 'method') return refuse(`the ${context.kind} ${quote(context.name)}`)
    return wrapMethod(target as Callable, options, context.static ? undefined : context.metadata, context.name)
  }
  if (typeof context === 'string' || typeof context === 'symbol') {
    const method: unknown = (descriptor as PropertyDescriptor | undefined)?.value
    if (typeof method !== 'function') return refuse(`the field or accessor ${quote(context)}`)
    return { ...(descriptor as object), value: wrapMethod(method as Callable, options, target as object, context) }
  }
  if (typeof target !== 'function') return refuse(quote(target))
  return isClass(target) ? noteClass(target, options) : wrapMethod(target as Callable, options, undefined, target.name)
}

function wrapMethod(
  method: Callable,
  options: TempSessionOptions,
  home: object | undefined,
  key: PropertyKey,
): Callable {
  refuseGenerator(method)
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const call = (): unknown => method.apply(this, args)
    if (isCoveredByClass(this, key)) return call()
    // A test or hook gets its context first, and `test.for` gets it second.
    const task = options.task ?? testOfContext(args[0]) ?? testOfContext(args[1])
    const owner = ownerFor(task)
    return runInBlock(() => openSession(owner, options).session, call)
  }
  noteMethod(home ?? wrapper, key, options)
  // The prototype carries over what else hangs on the function, such as a mock's calls.
  return Object.defineProperties(Object.setPrototypeOf(wrapper, method), {
    name: { value: method.name },
    length: { value: method.length },
    // Vitest finds the fixtures that a function needs by reading its source.
    toString: { value: () => method.toString(), configurable: true, writable: true },
  })
}

function isStandardContext(value: unknown): value is DecoratorContext {
  return typeof (value as { kind?: unknown } | undefined)?.kind === 'string'
}

function isClass(value: object): boolean {
  return /^class\b/.test(Function.prototype.toString.call(value)) && Object.hasOwn(value, 'prototype')
}

function refuse(what: string): never {
  throw new TempSessionError(`tempSession() decorates methods, classes and functions, not ${what}. Use one of those.`)
}
