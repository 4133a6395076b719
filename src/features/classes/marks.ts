// What the decorators leave on classes and methods, for `describeClass` to find.
import type { TempSessionOptions } from '../../core/session/types.js'
import { sharedState } from '../../core/shared-state.js'
import { isInVitest } from '../../core/vitest/internals.js'
import { currentFile, type TestFile } from '../../core/vitest/owner.js'

export interface Mark {
  /** Undefined on a class. */
  key?: PropertyKey
  /** The standard dialect does not tell a method's decorator. */
  className?: string
  /** From `@tempSession`. */
  session?: TempSessionOptions
  /** From `@testCase`. */
  test?: { title: string | undefined; options: object }
  /** The method as the decorator got it. One stacked on top may hide its parameters. */
  method?: object
  /** It has reached `describeClass`, or the method has been called. */
  isUsed?: boolean
}

const state = sharedState('marks', () => ({
  // Filed under the class (itself, its prototype or its standard metadata), so that a decorator on top hides nothing.
  byHome: new WeakMap<object, Mark[]>(),
  byFile: new WeakMap<TestFile, Mark[]>(),
  coveredMethods: new WeakMap<object, PropertyKey>(),
}))

export function addMark(home: object, mark: Mark): void {
  const { byHome, byFile } = state()
  byHome.set(home, [...(byHome.get(home) ?? []), mark])
  if (mark.isUsed || !isInVitest()) return
  if (!byFile.has(currentFile())) byFile.set(currentFile(), [])
  byFile.get(currentFile())?.push(mark)
}

export function marksOfFile(file: TestFile): Mark[] {
  return state().byFile.get(file) ?? []
}

/** The marks of the class that `prototype` belongs to, and of its own methods. */
export function marksOf(prototype: object): Mark[] {
  const metadataKey = Symbol.metadata ?? Symbol.for('Symbol.metadata')
  const homes: unknown[] = [prototype, Object.getOwnPropertyDescriptor(prototype.constructor, metadataKey)?.value]
  // TypeScript passes no metadata where the symbol is missing. Then the method is the home, or one that it wraps.
  for (const { value } of Object.values(Object.getOwnPropertyDescriptors(prototype))) {
    for (let method = value; typeof method === 'function'; method = Object.getPrototypeOf(method)) {
      homes.push(method)
      if (method === prototype.constructor) break
    }
  }
  return homes.flatMap((home) => state().byHome.get(home as object) ?? [])
}

/** Says that the class's session already spans this method, so that its own decorator opens no second one. */
export function coverByClass(instance: object, key: PropertyKey): void {
  state().coveredMethods.set(instance, key)
}

export function isCoveredByClass(instance: unknown, key: PropertyKey): boolean {
  return state().coveredMethods.get(instance as object) === key
}
