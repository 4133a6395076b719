// Records what `@tempSession` and `@testCase` were put on, for `describeClass` to find later.
import type { TempSessionOptions } from '../../core/options/types.js'
import { sharedState, statePerKey } from '../../core/shared-state.js'
import { isInVitest } from '../../core/vitest/internals.js'
import type { Decorated, DecoratedCall } from '../../core/vitest/listeners.js'
import { currentFile, type TestFile } from '../../core/vitest/owner.js'

/** One use of one decorator. */
export interface Mark {
  /** Undefined on a class. */
  key?: PropertyKey
  /** Undefined for a method in the standard dialect, whose decorator is not told the class. */
  className?: string
  /** From `@tempSession`. */
  session?: TempSessionOptions
  /** From `@testCase`. */
  test?: { title: string | undefined; options: object }
  /**
   * The method as the decorator got it. A decorator above ours may replace it with a wrapper that hides its parameters.
   */
  method?: object
  /** True once its class has been passed to `describeClass`, or the method has been called. */
  isUsed?: boolean
}

/** By the class, its prototype or its standard metadata. A decorator that replaces the method does not change those. */
const marksOn = statePerKey<object, Mark[]>('marks by holder', () => [])
export const marksOfFile = statePerKey<TestFile, Mark[]>('marks by file', () => [])
const wrappers = sharedState('marks by wrapper', () => new WeakMap<object, Mark>())
const coveredMethods = sharedState('covered methods', () => new WeakMap<object, PropertyKey>())

export function addMark(holder: object, mark: Mark): void {
  marksOn(holder).push(mark)
  if (!mark.isUsed && isInVitest()) marksOfFile(currentFile()).push(mark)
}

/** The marks of the class that `prototype` belongs to, and of its own methods. */
export function marksOf(prototype: object): Mark[] {
  const metadataKey = Symbol.metadata ?? Symbol.for('Symbol.metadata')
  const metadata: object | undefined = Object.getOwnPropertyDescriptor(prototype.constructor, metadataKey)?.value
  const holders = metadata ? [prototype, metadata] : [prototype]
  // Where `Symbol.metadata` is missing, TypeScript passes no metadata. The mark is then filed under the method, which
  // is the prototype of our wrapper.
  for (const { value } of Object.values(Object.getOwnPropertyDescriptors(prototype))) {
    for (let method = value; typeof method === 'function'; method = Object.getPrototypeOf(method)) {
      holders.push(method)
      if (method === prototype.constructor) break
    }
  }
  return holders.flatMap(marksOn)
}

/** Says that the class's session already spans this method, so that its own decorator opens no second one. */
export function coverByClass(instance: object, key: PropertyKey): void {
  coveredMethods().set(instance, key)
}

export function markDecorated(decorated: Decorated, session: TempSessionOptions, wrapper: object | undefined): void {
  if (decorated.kind === 'class') addMark(decorated.value, { className: decorated.className, session })
  if (!wrapper) return
  if (decorated.kind === 'method') {
    const { key, className, value: method, holder, isInstanceMethod } = decorated
    const mark: Mark = { key, className, method, session }
    wrappers().set(wrapper, mark)
    if (isInstanceMethod) addMark(holder, mark)
  } else {
    // A wrapped function has no class yet, but may be assigned to a prototype by someone who writes no decorators.
    const mark: Mark = { key: decorated.value.name, session, isUsed: true }
    wrappers().set(wrapper, mark)
    addMark(wrapper, mark)
  }
}

export function markCalled(call: DecoratedCall): void {
  const mark = wrappers().get(call.wrapper)
  if (!mark) return
  mark.isUsed = true
  if (coveredMethods().get(call.receiver as object) === mark.key) call.needsSession = false
}
