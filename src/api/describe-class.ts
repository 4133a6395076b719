import { describe, type TestContext } from 'vitest'
import { TempSessionError } from '../errors.js'
import { runInBlock } from '../session/block.js'
import { openSession } from '../session/open.js'
import { quote } from '../text.js'
import { follow } from '../vitest/calling-task.js'
import { ownerFor } from '../vitest/owners.js'
import { coverByClass, optionsOfClassTest } from './decorated.js'
import { test } from './fixture.js'

type Instance = Record<string, ((context: TestContext) => unknown) | undefined>

const DESTRUCTURES_TMP = /^[^(]*\(\s*\{[^)]*\btmp\b/

/**
 * Registers a suite named after the class, with a test for each method whose name starts with `test`, inherited ones
 * too. Each test gets a fresh instance, the optional `beforeEach` and `afterEach` methods, and the test context as
 * its argument. Decorate the class with `tempSession()` for a session that spans all three.
 */
export function describeClass(testClass: new () => object): void {
  if (typeof testClass !== 'function' || !testClass.prototype) {
    throw new TempSessionError(`describeClass() takes a class, not ${quote(testClass)}. Pass the class itself.`)
  }
  const prototypes = prototypesOf(testClass.prototype)
  const names = testMethodsOf(prototypes)
  if (names.length === 0) {
    throw new TempSessionError(
      `The class ${quote(testClass.name)} has no tests. Add a method (not a field) whose name starts with 'test'.`,
    )
  }
  describe(testClass.name, () => {
    for (const name of names) {
      const methods = ['beforeEach', name, 'afterEach'].map((key) => String(testClass.prototype[key]))
      const run = (context: TestContext): Promise<void> =>
        runTest(new testClass() as Instance, prototypes, name, context)
      // Vitest sets a fixture up only if the test function's own source asks for it.
      if (methods.some((source) => DESTRUCTURES_TMP.test(source)))
        test(name, ({ task, tmp: _tmp }) => run(task.context))
      else test(name, ({ task }) => run(task.context))
    }
  })
}

/** From the class itself up to its furthest base. */
function prototypesOf(prototype: object): object[] {
  const base = Object.getPrototypeOf(prototype)
  return base ? [prototype, ...prototypesOf(base)] : []
}

function testMethodsOf(prototypes: object[]): string[] {
  const descriptors = prototypes.toReversed().map(Object.getOwnPropertyDescriptors)
  return Object.entries<PropertyDescriptor>(Object.assign({}, ...descriptors))
    .filter(([name, { value }]) => name.startsWith('test') && typeof value === 'function')
    .map(([name]) => name)
}

function runTest(instance: Instance, prototypes: object[], name: string, context: TestContext): Promise<void> {
  follow(context.task)
  const body = (): Promise<void> => runWithHooks(instance, name, context)
  const options = optionsOfClassTest(prototypes, name)
  if (!options) return body()
  coverByClass(instance, name)
  return runInBlock(() => openSession(ownerFor(context.task), options).session, body)
}

async function runWithHooks(instance: Instance, name: string, context: TestContext): Promise<void> {
  try {
    await instance.beforeEach?.(context)
    await instance[name]?.(context)
  } catch (error) {
    try {
      await instance.afterEach?.(context)
    } catch (laterError) {
      // Reported beside the test's own error, not in its place.
      ownerFor(context.task).fail(laterError)
    }
    throw error
  }
  await instance.afterEach?.(context)
}
