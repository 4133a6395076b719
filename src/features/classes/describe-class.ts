import type { TestAPI, TestContext, TestOptions } from 'vitest'
import { test as testWithTmp } from '../../core/api/fixture.js'
import { TempSessionError } from '../../core/errors.js'
import { runInBlock } from '../../core/session/blocks.js'
import { openSession } from '../../core/session/lifecycle.js'
import { boolean, mustBe } from '../../core/session/options.js'
import { isFromArrayMethod, knownOptions, warnOfSurplus } from '../../core/session/surplus.js'
import type { TempSession, TempSessionOptions } from '../../core/session/types.js'
import { plain, quote } from '../../core/text.js'
import { ownerFor } from '../../core/vitest/calling-code.js'
import { runnerParts, type Suite, type Test, vitest, worker } from '../../core/vitest/internals.js'
import { currentFile } from '../../core/vitest/owner.js'
import { coverByClass, type Mark, marksOf } from './marks.js'
import { classNear, type Outline } from './outline.js'
import { askingFor, fixturesOf, hiddenFixturesOf } from './parameters.js'
import { TEST_RULES } from './test-case.js'
import { Oversights, outlineOf } from './warnings.js'

/** The argument of a class's methods under `describeClass(Class, { test })`, as in `ContextOf<typeof myTest>`. */
export type ContextOf<Api> = Api extends TestAPI<infer Fixtures> ? TestContext & Fixtures : never

/** For `describeClass`: Vitest's own options for a suite, and the `test` to use. */
export interface DescribeClassOptions<Fixtures = object> extends TestOptions {
  /** An extended `test`, whose fixtures the methods can then destructure. Defaults to one with `tmp`. */
  test?: TestAPI<Fixtures>
  /** Runs the tests in random order. */
  shuffle?: boolean
}

/** Each method that is known to get the context must be content with it. */
type Accepting<Instance, Context> = {
  [Key in keyof Instance]: Key extends `test${string}` | 'beforeEach' | 'afterEach'
    ? Instance[Key] extends (...args: never[]) => unknown
      ? (context: Context) => unknown
      : Instance[Key]
    : Instance[Key]
}

type TestClass = (new () => Instance) & Record<string, unknown>
type Instance = Record<PropertyKey, ((context: TestContext) => unknown) | undefined>

interface TestMethod {
  key: PropertyKey
  /** The class that declares it. */
  declaredIn: string
  title: string
  options: TestOptions
  /** If the class is decorated: its options, under the method's own. */
  session: TempSessionOptions | undefined
  fixtures: string[]
  /** Behind someone else's decorator, which may supply them itself. */
  hiddenFixtures: string[]
  hasSecondTestCase: boolean
}

interface DeclaredMethod {
  prototype: object
  key: PropertyKey
  marks: Mark[]
  /** As it is now, and as our decorators got it. Empty if there is no such method. */
  forms: object[]
}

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
/** For `classes.forEach(describeClass)`. */
export function describeClass(testClass: new () => object): void
export function describeClass(...args: unknown[]): void {
  const testClass = args[0] as TestClass
  if (typeof testClass !== 'function' || !testClass.prototype) {
    throw new TempSessionError(`describeClass() takes a class, not ${quote(testClass)}. Pass the class itself.`)
  }
  warnOfSurplus('describeClass()', args, 2)
  const given = isFromArrayMethod(args) ? undefined : args[1]
  const { test, ...suiteOptions } = knownOptions<DescribeClassOptions>('describeClass()', given, SUITE_RULES as never)
  const prototypes = prototypesOf(testClass.prototype)
  const methods = testMethodsOf(prototypes)
  if (methods.length === 0) {
    throw new TempSessionError(
      `The class ${quote(testClass.name)} has no tests. Add a method (not a field) whose name starts with 'test', ` +
        'or put @testCase on one.',
    )
  }
  const keys = methods.map(({ key }) => key)
  const oversights = new Oversights(testClass.name, prototypes)
  oversights.checkClass(keys)
  for (const { key } of methods.filter((method) => method.hasSecondTestCase)) oversights.sayOfSecondTestCase(key)

  const run = (method: TestMethod, context: TestContext): Promise<void> => {
    const owner = ownerFor(context.task)
    const body = (): Promise<void> => {
      const instance = new testClass()
      if (method.session) coverByClass(instance, method.key)
      oversights.checkInstance(instance, keys)
      for (const name of method.fixtures.filter((fixture) => !(fixture in context))) {
        oversights.say(
          `${plain(testClass.name)} asks for the fixture ${quote(name)}, which its \`test\` lacks. ` +
            'Pass one that has it: describeClass(Class, { test })',
        )
      }
      return runWithHooks(instance, method.key, context, (error) => owner.fail(error))
    }
    const { session } = method
    return session ? runInBlock(() => openSession(owner, session), body) : body()
  }

  vitest().describe(testClass.name, suiteOptions, () => {
    const { suite, tasks } = runnerParts().getCurrentSuite()
    const source = worker().config.includeTaskLocation ? outlineOf(currentFile()) : undefined
    addStaticHooks(testClass, test)
    for (const method of methods) {
      const fixtures = [...method.fixtures, ...method.hiddenFixtures]
      // With any fixture registered, Vitest insists that every hook of the project destructures its argument.
      const api = test ?? (fixtures.includes('tmp') ? testWithTmp : vitest().test)
      const options = { ...suiteOptions, skip: undefined, only: undefined, todo: undefined, ...method.options }
      addTest(
        api as TestAPI,
        method.title,
        options,
        askingFor(fixtures, (context) => run(method, context)),
      )
      const added = tasks.at(-1) as Test
      // Vitest 3 drops these from an extended test.
      if (method.options.retry !== undefined) added.retry = method.options.retry
      if (method.options.repeats !== undefined) added.repeats = method.options.repeats
      if (source) added.location = locate(source, method, suite as Suite)
    }
  })
}

// The flags go by the chain too, which is the only way on Vitest 3.
function addTest(api: TestAPI, title: string, options: TestOptions, body: (context: TestContext) => unknown): void {
  const set = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined))
  const chained = FLAGS.reduce((chain, flag) => (set[flag] && Reflect.get(chain, flag)) || chain, api)
  chained(title, set, body)
}

function addStaticHooks(testClass: TestClass, test: object | undefined): void {
  for (const name of ['beforeAll', 'afterAll'] as const) {
    const hook = testClass[name]
    if (typeof hook !== 'function') continue
    const { suite } = runnerParts().getCurrentSuite()
    const call = (context: unknown): unknown => {
      // Ties the hook to its suite, should others be running.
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

/** From the class itself up to its furthest base. */
function prototypesOf(prototype: object): object[] {
  const base = Object.getPrototypeOf(prototype)
  return base ? [prototype, ...prototypesOf(base)] : []
}

function testMethodsOf(prototypes: object[]): TestMethod[] {
  const marksByClass = prototypes.map(marksOf)
  const marks = marksByClass.flat()
  for (const mark of marks) mark.isUsed = true
  const classSession = marks.find(({ key }) => key === undefined)?.session
  const declared = (key: PropertyKey): DeclaredMethod => {
    const index = prototypes.findIndex((prototype) => Object.hasOwn(prototype, key))
    const prototype = prototypes[index] ?? {}
    const { value } = Object.getOwnPropertyDescriptor(prototype, key) ?? {}
    const marks = [...new Set(marksByClass[index]?.filter((mark) => mark.key === key))]
    const forms = typeof value === 'function' ? [value, ...marks.flatMap(({ method }) => method ?? [])] : []
    return { prototype, key, marks, forms }
  }

  return [...new Set(prototypes.toReversed().flatMap(Reflect.ownKeys))].flatMap((key) => {
    const own = declared(key)
    // An override is still the test that it overrides, unless it says otherwise.
    const test = marks.find((mark) => mark.key === key && mark.test)?.test
    if (own.forms.length === 0 || !(test || (typeof key === 'string' && key.startsWith('test')))) return []
    const spanned = [declared('beforeEach'), own, declared('afterEach')].filter(({ forms }) => forms.length > 0)
    return {
      key,
      declaredIn: own.prototype.constructor.name,
      title: test?.title ?? String(key),
      options: test?.options ?? {},
      session: classSession && { ...classSession, ...own.marks.findLast(({ session }) => session)?.session },
      fixtures: [...new Set(spanned.flatMap(({ forms }) => forms.flatMap(fixturesOf)))],
      hiddenFixtures: spanned.flatMap((each) => hiddenFixturesOf(each.prototype, each.key, each.forms)),
      hasSecondTestCase: own.marks.filter((mark) => mark.test).length > 1,
    }
  })
}

// A method from another file stands at the line of `describeClass`.
function locate(source: Outline, { key, declaredIn }: TestMethod, suite: Suite): Test['location'] {
  const methods = classNear(source, declaredIn, suite.location?.line ?? Number.POSITIVE_INFINITY)?.methods
  const method = methods?.findLast(({ name }) => name === key)
  return method ? { line: method.line, column: method.column } : suite.location
}

async function runWithHooks(
  instance: Instance,
  key: PropertyKey,
  context: TestContext,
  failToo: (error: unknown) => void,
): Promise<void> {
  const undo: unknown[] = []
  const after = async (): Promise<void> => {
    await instance.afterEach?.(context)
    // As with Vitest's hook, a function that `beforeEach` returns is its clean-up.
    for (const cleanup of undo) if (typeof cleanup === 'function') await cleanup()
  }
  try {
    undo.push(await instance.beforeEach?.(context))
    await instance[key]?.(context)
  } catch (error) {
    // Reported beside the test's own error, not in its place.
    await after().catch(failToo)
    throw error
  }
  await after()
}
