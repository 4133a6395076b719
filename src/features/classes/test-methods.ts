// Finds a class's tests and hooks at run time.
import type { TestOptions } from 'vitest'
import type { TempSessionOptions } from '../../core/options/types.js'
import { type Mark, marksOf } from './marks.js'
import { fixturesOf, hiddenFixturesOf } from './parameters.js'

export interface Method {
  key: PropertyKey
  /** The name of the class that declares it. */
  declaredIn: string
  marks: Mark[]
  /** The fixtures that it destructures. */
  fixtures: string[]
  /** Those that it destructures behind someone else's decorator, which may supply them itself. */
  hiddenFixtures: string[]
}

export interface TestMethod extends Method {
  title: string
  options: TestOptions
  /** If the class is decorated: its options, overridden by those on the method. */
  session: TempSessionOptions | undefined
}

/** The prototypes of a class and its base classes, the class's own first. */
export function prototypesOf(prototype: object): object[] {
  const base = Object.getPrototypeOf(prototype)
  return base ? [prototype, ...prototypesOf(base)] : []
}

/** Inherited ones come first. */
export function testMethodsOf(prototypes: object[]): TestMethod[] {
  const marks = prototypes.flatMap(marksOf)
  for (const mark of marks) mark.isUsed = true
  const classSession = marks.find(({ key }) => key === undefined)?.session
  return [...new Set(prototypes.toReversed().flatMap(Reflect.ownKeys))].flatMap((key) => {
    // An override is still the test that it overrides, unless it has a `@testCase` of its own.
    const test = marks.find((mark) => mark.key === key && mark.test)?.test
    const method = (test || (typeof key === 'string' && key.startsWith('test'))) && methodOf(prototypes, key)
    if (!method) return []
    return {
      ...method,
      title: test?.title ?? String(key),
      options: test?.options ?? {},
      session: classSession && { ...classSession, ...method.marks.findLast(({ session }) => session)?.session },
    }
  })
}

export function methodOf(prototypes: object[], key: PropertyKey): Method | undefined {
  const prototype = prototypes.find((candidate) => Object.hasOwn(candidate, key))
  const value: unknown = prototype && Object.getOwnPropertyDescriptor(prototype, key)?.value
  if (!prototype || typeof value !== 'function') return undefined
  const marks = [...new Set(marksOf(prototype).filter((mark) => mark.key === key))]
  // The method as it is now, and as each of our decorators got it.
  const versions = [value, ...marks.flatMap(({ method }) => method ?? [])]
  return {
    key,
    declaredIn: prototype.constructor.name,
    marks,
    fixtures: [...new Set(versions.flatMap(fixturesOf))],
    hiddenFixtures: hiddenFixturesOf(prototype, key, versions),
  }
}
