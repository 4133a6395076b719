import type { TestOptions } from 'vitest'
import { readDecorated } from '../../core/api/decorator.js'
import { isPlainObject } from '../../core/disk/file-tree.js'
import { TempSessionError } from '../../core/errors.js'
import { boolean, checkOptions, mustBe, type Rule } from '../../core/options/checks.js'
import { quote } from '../../core/text.js'
import type { Decorated } from '../../core/vitest/listeners.js'
import { addMark } from './marks.js'

const amount = mustBe('a number from 0 up', (value) => typeof value === 'number' && value >= 0)

/** Vitest's own options for a test. We check them because Vitest ignores a misspelt one. */
export const TEST_RULES: Record<string, Rule> = {
  skip: boolean,
  only: boolean,
  todo: boolean,
  fails: boolean,
  concurrent: boolean,
  sequential: boolean,
  timeout: amount,
  retry: (value) => (isPlainObject(value) ? undefined : amount(value)),
  repeats: amount,
  tags: mustBe('a tag or a list of tags', (value) => [value].flat().every((tag) => typeof tag === 'string')),
  meta: mustBe('an object', isPlainObject),
}

type Method = (...args: never[]) => unknown

/** What `testCase(…)` returns. */
export interface TestCaseDecorator {
  /** Decorates a method in the standard dialect. */
  (method: Method, context: { readonly kind: 'method'; readonly static: boolean }): void
  /** Decorates a method under `experimentalDecorators`. */
  <Value extends Method>(target: object, key: string | symbol, descriptor: TypedPropertyDescriptor<Value>): void
}

interface TestCase extends TestCaseDecorator {
  /** Makes a test of a method of any name, with Vitest's own options, such as `skip`, `retry` or `timeout`. */
  (options?: TestOptions): TestCaseDecorator
  /** Makes a test of a method of any name, with a title in place of that name, and Vitest's own options. */
  (title: string, options?: TestOptions): TestCaseDecorator
}

/**
 * Makes a test of a method of any name, for `describeClass`. It takes a title, Vitest's own test options, both or
 * neither.
 *
 * @example
 * class ShopTestCase {
 *   \@testCase('saves the port', { retry: 2 })
 *   savesThePort() { … }
 * }
 */
export const testCase = ((...args: unknown[]): unknown => {
  // `@testCase` with no brackets gets a decorator's arguments instead of a title or options.
  const isBare = typeof args[0] === 'function' || args.length > 2 || Object.hasOwn(Object(args[1]), 'kind')
  if (isBare) return markAsTest(undefined, {}, args)
  const title = typeof args[0] === 'string' ? args[0] : undefined
  const [given, surplus] = args.slice(title === undefined ? 0 : 1)
  if (surplus !== undefined) {
    throw new TempSessionError("testCase() takes the title first, then the options: @testCase('title', { retry: 2 }).")
  }
  const options = checkOptions(given, TEST_RULES, 'testCase()')
  return (...decorated: unknown[]) => markAsTest(title, options, decorated)
}) as TestCase

function markAsTest(title: string | undefined, options: object, args: unknown[]): void {
  const decorated = readDecorated(args)
  if (typeof decorated === 'string' || decorated.kind !== 'method' || !decorated.isInstanceMethod) {
    throw new TempSessionError(
      `@testCase goes on a public instance method, not on ${describe(decorated)}. Make it one.`,
    )
  }
  const { holder, key, className, value } = decorated
  addMark(holder, { key, className, method: value, test: { title, options } })
}

function describe(decorated: Decorated | string): string {
  if (typeof decorated === 'string') return decorated
  return decorated.kind === 'method' ? `the static or private method ${quote(decorated.key)}` : `a ${decorated.kind}`
}
