import type { TestAPI, TestContext, TestOptions } from 'vitest'
import { test as testWithTmp } from '../../core/api/fixture.js'
import { TempSessionError } from '../../core/errors.js'
import { boolean, checkOptions, mustBe } from '../../core/options/checks.js'
import type { TempSession } from '../../core/options/types.js'
import { quote } from '../../core/text.js'
import { ownerFor } from '../../core/vitest/calling-code.js'
import { collectingSuite, type Suite, type Task, type Test, vitest, workerConfig } from '../../core/vitest/internals.js'
import { currentFile, type Owner } from '../../core/vitest/owner.js'
import { type Instance, TestInstance } from './instance.js'
import { askingFor, fixturesOf } from './parameters.js'
import { TEST_RULES } from './test-case.js'
import { locateMethod } from './test-file.js'
import { type Method, methodOf, prototypesOf, type TestMethod, testMethodsOf } from './test-methods.js'
import { ClassWarnings } from './warnings.js'

/** The argument of a class's methods under `describeClass(Class, { test })`, as in `ContextOf<typeof myTest>`. */
export type ContextOf<Api> = Api extends TestAPI<infer Fixtures> ? TestContext & Fixtures : never

/** For `describeClass`: Vitest's own options for a suite, and the `test` to use. */
export interface DescribeClassOptions<Fixtures = object> extends TestOptions {
  /** An extended `test`, whose fixtures the methods can then destructure. Defaults to one with `tmp`. */
  test?: TestAPI<Fixtures>
  /** Runs the tests in random order. */
  shuffle?: boolean
}

/** Makes it a type error if a test or hook asks for a fixture that `Context` lacks. */
type Accepting<Instance, Context> = {
  [Key in keyof Instance]: Key extends `test${string}` | 'beforeEach' | 'afterEach'
    ? Instance[Key] extends (...args: never[]) => unknown
      ? (context: Context) => unknown
      : Instance[Key]
    : Instance[Key]
}

type TestClass = (new () => Instance) & Record<string, unknown>

const SUITE_RULES = {
  test: mustBe(
    "Vitest's `test`, or one made with test.extend()",
    (value) => typeof value === 'function' && 'extend' in value,
  ),
  ...TEST_RULES,
  shuffle: boolean,
}
const FLAGS = ['skip', 'only', 'todo', 'fails', 'concurrent', 'sequential'] as const

/**
 * Registers a suite named after the class, with a test for each method that has `@testCase` or a name that starts with
 * `test`, inherited ones too. Each test gets a fresh instance, the `beforeEach` and `afterEach` methods, and the test
 * context as its argument. Static `beforeAll` and `afterAll` run once. Decorate the class with `tempSession()` for a
 * session that spans the instance's whole life.
 */
export function describeClass(testClass: new () => object): void
/**
 * Registers a class's tests with Vitest's suite options. With `test`, its methods can destructure that one's fixtures.
 *
 * @example
 * describeClass(ShopTestCase, { test: myTest, timeout: 9000 })
 */
export function describeClass<Instance extends object, Fixtures = { tmp: TempSession }>(
  testClass: (new () => Instance) & (new () => NoInfer<Accepting<Instance, TestContext & Fixtures>>),
  options: DescribeClassOptions<Fixtures> | undefined,
): void
export function describeClass(testClass: new () => object, options?: unknown): void {
  if (typeof testClass !== 'function' || !testClass.prototype) {
    throw new TempSessionError(`describeClass() takes a class, not ${quote(testClass)}. Pass the class itself.`)
  }
  const { test, ...suiteOptions } = checkOptions<DescribeClassOptions>(options, SUITE_RULES as never, 'describeClass()')
  const prototypes = prototypesOf(testClass.prototype)
  const methods = testMethodsOf(prototypes)
  if (methods.length === 0) {
    throw new TempSessionError(
      `The class ${quote(testClass.name)} has no tests. Add a method (not a field) whose name starts with 'test', ` +
        'or put @testCase on one.',
    )
  }
  const warnings = new ClassWarnings(testClass.name, prototypes, methods)
  warnings.checkClass()

  const methodsByTest = new Map<Task, TestMethod>()
  const instances = new WeakMap<Owner, TestInstance>()
  // The attempt's first hook creates the instance. That is `afterEach` if an outer `beforeEach` has thrown.
  const instanceFor = ({ task }: TestContext): TestInstance => {
    const owner = ownerFor(task)
    let instance = instances.get(owner)
    if (!instance) {
      instance = new TestInstance(methodsByTest.get(task) as TestMethod)
      instances.set(owner, instance)
      warnings.checkInstance(instance.create(owner, testClass as TestClass))
    }
    return instance
  }
  /** A hook or test body for Vitest, which asks for the fixtures that `method` does. */
  const callerOf = (method: Method | undefined, step: 'beforeEach' | 'runTest' | 'afterEach') =>
    askingFor(allFixturesOf(method), (context) => {
      const instance = instanceFor(context)
      warnings.checkFixtures(method?.fixtures ?? [], context)
      return instance[step](context)
    })

  vitest().describe(testClass.name, suiteOptions, () => {
    const { suite, tasks } = collectingSuite()
    const [before, after] = [methodOf(prototypes, 'beforeEach'), methodOf(prototypes, 'afterEach')]
    addStaticHooks(testClass as TestClass, test)
    vitest().beforeEach(callerOf(before, 'beforeEach'))
    vitest().afterEach(callerOf(after, 'afterEach'))
    for (const method of methods) {
      // Once a test has any fixture, Vitest insists that each of its hooks destructures its argument, the user's too.
      // So our `test` is used only if `tmp` is asked for.
      const usesTmp = [before, method, after].flatMap(allFixturesOf).includes('tmp')
      const api = test ?? (usesTmp ? testWithTmp : vitest().test)
      const options = { ...suiteOptions, skip: undefined, only: undefined, todo: undefined, ...method.options }
      addTest(api as TestAPI, method.title, options, callerOf(method, 'runTest'))
      const added = tasks.at(-1) as Test
      methodsByTest.set(added, method)
      // Vitest 3 drops these from an extended test.
      if (method.options.retry !== undefined) added.retry = method.options.retry
      if (method.options.repeats !== undefined) added.repeats = method.options.repeats
      if (workerConfig().includeTaskLocation)
        added.location = locateMethod(currentFile(), method, (suite as Suite).location)
    }
  })
}

function allFixturesOf(method: Method | undefined): string[] {
  return method ? [...method.fixtures, ...method.hiddenFixtures] : []
}

// Vitest 3 ignores flags such as `fails` among the options, so they are also chained, as in `test.fails(…)`.
function addTest(api: TestAPI, title: string, options: TestOptions, body: (context: TestContext) => unknown): void {
  const set = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined))
  const chained = FLAGS.reduce((chain, flag) => (set[flag] && Reflect.get(chain, flag)) || chain, api)
  chained(title, set, body)
}

function addStaticHooks(testClass: TestClass, test: object | undefined): void {
  for (const name of ['beforeAll', 'afterAll'] as const) {
    const hook = testClass[name]
    if (typeof hook !== 'function') continue
    const { suite } = collectingSuite()
    const call = (context: unknown): unknown => {
      // Among concurrent suites, this is what tells a `tempSession()` in the hook which suite it belongs to.
      ownerFor(suite)
      return hook.call(testClass, context)
    }
    // From Vitest 4.1, a `test` has hooks of its own that get its file- and worker-scoped fixtures.
    const fixtures = fixturesOf(hook)
    const hasOwnHooks = test && fixtures.length > 0 && 'aroundAll' in test
    if (hasOwnHooks) Reflect.get(test, name).call(test, askingFor(fixtures, call))
    else vitest()[name](askingFor([], call))
  }
}
