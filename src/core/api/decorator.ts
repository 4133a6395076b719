// `tempSession()` as a decorator of functions, methods and classes, in the standard and the legacy dialect.

import { addMark, isCoveredByClass, type Mark } from '../../features/classes/marks.js'
import { TempSessionError } from '../errors.js'
import { refuseGenerator, runInBlock } from '../session/blocks.js'
import { openSession } from '../session/lifecycle.js'
import { warnOfSurplus } from '../session/surplus.js'
import type { TempSessionOptions } from '../session/types.js'
import { quote } from '../text.js'
import { ownerFor } from '../vitest/calling-code.js'
import { testOfContext } from '../vitest/task-tree.js'

type Callable = (this: unknown, ...args: unknown[]) => unknown

/** What a decorator stands on, in either dialect. */
export type Decorated =
  | { kind: 'class' | 'function'; value: Callable }
  | { kind: 'method'; value: Callable; key: PropertyKey; isInstanceMethod: boolean; home: object; className?: string }
  | { kind: 'other'; description: string }

export function readDecorated([target, context, descriptor]: unknown[]): Decorated {
  const value = target as Callable
  if (typeof (context as { kind?: unknown } | undefined)?.kind === 'string') {
    const standard = context as DecoratorContext
    if (standard.kind === 'class') return { kind: 'class', value }
    if (standard.kind !== 'method')
      return { kind: 'other', description: `the ${standard.kind} ${quote(standard.name)}` }
    const isInstanceMethod = !(standard.static || standard.private)
    return { kind: 'method', value, key: standard.name, isInstanceMethod, home: standard.metadata ?? value }
  }
  if (typeof context === 'string' || typeof context === 'symbol') {
    const method: unknown = (descriptor as PropertyDescriptor | undefined)?.value
    if (typeof method !== 'function') return { kind: 'other', description: `the field or accessor ${quote(context)}` }
    const home = target as object
    const isInstanceMethod = typeof home !== 'function'
    return {
      kind: 'method',
      value: method as Callable,
      key: context,
      isInstanceMethod,
      home,
      className: home.constructor.name,
    }
  }
  if (typeof target !== 'function') return { kind: 'other', description: quote(target) }
  // The legacy dialect passes a class as `tempSession(fn)` passes a function, and only its source tells them apart.
  const isClass = /^class\b/.test(Function.prototype.toString.call(target)) && Object.hasOwn(target, 'prototype')
  return { kind: isClass ? 'class' : 'function', value }
}

/** Takes whatever either dialect passes to a decorator. */
export function decorate(options: TempSessionOptions, args: unknown[]): unknown {
  const decorated = readDecorated(args)
  if (decorated.kind === 'other') {
    throw new TempSessionError(
      `tempSession() decorates methods, classes and functions, not ${decorated.description}. Use one of those.`,
    )
  }
  const { value } = decorated
  if (decorated.kind === 'class') {
    addMark(value, { className: (args[1] as ClassDecoratorContext | undefined)?.name ?? value.name, session: options })
    return value
  }
  if (decorated.kind !== 'method') {
    warnOfSurplus('tempSession()', args, 1, 'Options come first, as in tempSession(options)(fn).')
    // It may be assigned to a prototype, by those who write no decorators.
    const mark = { key: value.name, session: options, isUsed: true }
    const wrapper = wrap(value, options, mark)
    addMark(wrapper, mark)
    return wrapper
  }
  const { home, key, className, isInstanceMethod } = decorated
  const mark = { key, className, method: value, session: options }
  const wrapper = wrap(value, options, mark)
  if (isInstanceMethod) addMark(home, mark)
  return args[2] ? { ...args[2], value: wrapper } : wrapper
}

function wrap(method: Callable, options: TempSessionOptions, mark: Mark & { key: PropertyKey }): Callable {
  refuseGenerator(method)
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const call = (): unknown => method.apply(this, args)
    mark.isUsed = true
    if (isCoveredByClass(this, mark.key)) return call()
    // A test or hook gets its context first, and `test.for` gets it second.
    const owner = ownerFor(options.task ?? testOfContext(args[0]) ?? testOfContext(args[1]))
    return runInBlock(() => openSession(owner, options), call)
  }
  // The prototype carries over what else hangs on the function, such as a mock's calls.
  return Object.defineProperties(Object.setPrototypeOf(wrapper, method), {
    name: { value: method.name },
    length: { value: method.length },
    // Vitest finds the fixtures that a function needs by reading its source.
    toString: { value: () => method.toString(), configurable: true, writable: true },
  })
}
