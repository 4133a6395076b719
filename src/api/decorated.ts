// What the decorator leaves for `describeClass` to find.
import type { TempSessionOptions } from '../session/types.js'

const classOptions = new WeakMap<object, TempSessionOptions>()
// Filed under the class (its prototype, or its standard metadata), so that a decorator stacked on top hides nothing.
const methodOptions = new WeakMap<object, Map<PropertyKey, TempSessionOptions>>()
const coveredMethods = new WeakMap<object, PropertyKey>()

export function noteClass<Class extends object>(testClass: Class, options: TempSessionOptions): Class {
  classOptions.set(testClass, options)
  return testClass
}

export function noteMethod(home: object, key: PropertyKey, options: TempSessionOptions): void {
  methodOptions.set(home, (methodOptions.get(home) ?? new Map()).set(key, options))
}

/** The nearest decorated class's options under the method's own. Undefined if no class is decorated. */
export function optionsOfClassTest(prototypes: object[], key: string): TempSessionOptions | undefined {
  const ofClass = prototypes.map(({ constructor: owner }) => classOptions.get(owner)).find(Boolean)
  const prototype = prototypes.find((candidate) => Object.hasOwn(candidate, key))
  if (!ofClass || !prototype) return undefined
  const metadataKey = Symbol.metadata ?? Symbol.for('Symbol.metadata')
  const metadata = Object.getOwnPropertyDescriptor(prototype.constructor, metadataKey)?.value
  const homes: object[] = [prototype, metadata, Reflect.get(prototype, key)]
  return { ...ofClass, ...homes.map((home) => methodOptions.get(home)?.get(key)).find(Boolean) }
}

/** Says that the class's session already spans this method, so that its own decorator opens no second one. */
export function coverByClass(instance: object, key: PropertyKey): void {
  coveredMethods.set(instance, key)
}

export function isCoveredByClass(instance: unknown, key: PropertyKey): boolean {
  return coveredMethods.get(instance as object) === key
}
