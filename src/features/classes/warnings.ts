// Warns of what looks like a test or a hook but will never run. These are not errors, because a helper method can have
// such a name on purpose.
import { tagOf } from '../../core/disk/file-tree.js'
import { escapeRegExp, printable, quote } from '../../core/text.js'
import type { Owner } from '../../core/vitest/owner.js'
import { testsOf } from '../../core/vitest/task-tree.js'
import { warn } from '../../core/vitest/warnings.js'
import { type Mark, marksOfFile } from './marks.js'
import { classWithMethod } from './test-file.js'
import type { TestMethod } from './test-methods.js'

// The names that other frameworks give to hooks, and Vitest's own hooks that a class cannot have.
const INSTANCE_FIXES: [RegExp, string][] = [
  [/^(before|after)All$/, 'Make it static'],
  [/^(before|set_?up)$/i, 'Name it beforeEach'],
  [/^(after|tear_?down)$/i, 'Name it afterEach'],
  [/^around(Each|All)$/, 'Use beforeEach and afterEach, or call that hook in a describe block around the class'],
  [/^(before|set_?up)_?(all|class)$/i, 'Make it static, and name it beforeAll'],
  [/^(after|tear_?down)_?(all|class)$/i, 'Make it static, and name it afterAll'],
]
const STATIC_FIXES: [RegExp, string][] = [
  [/^(test|(before|after)Each$)/, 'Remove `static`'],
  [/^(before|beforeClass|set_?up_?(all|class)?)$/i, 'Name it beforeAll'],
  [/^(after|afterClass|tear_?down_?(all|class)?)$/i, 'Name it afterAll'],
  [/^around(Each|All)$/, 'Use beforeAll and afterAll, or call that hook in a describe block around the class'],
]

/** Checks one class. Each warning comes once. */
export class ClassWarnings {
  readonly #warned = new Set<string>()

  constructor(
    private readonly className: string,
    private readonly prototypes: object[],
    private readonly tests: TestMethod[],
  ) {}

  checkClass(): void {
    for (const prototype of this.prototypes) {
      for (const name of this.#functionsButTests(prototype)) this.#check('method', name, INSTANCE_FIXES)
      for (const name of functionsOf(prototype.constructor)) this.#check('static method', name, STATIC_FIXES)
    }
    for (const { key, marks } of this.tests) {
      if (tagOf(Reflect.get(this.prototypes[0] as object, key)).endsWith('GeneratorFunction')) {
        this.#warn(`the body of ${this.#name(key)} never runs, as it is a generator. Make it a plain or async method`)
      }
      if (marks.filter(({ test }) => test).length > 1) {
        this.#warn(
          `${this.#name(key)} is one test, and only its lowest @testCase counts. Put the title and options in one`,
        )
      }
    }
  }

  /** Fields exist only once there is an instance. */
  checkInstance(instance: object): void {
    for (const name of this.#functionsButTests(instance)) {
      this.#check('field', name, [[/^test/, `Write it as a method: ${printable(name)}() { … }`], ...INSTANCE_FIXES])
    }
  }

  checkFixtures(fixtures: string[], context: object): void {
    for (const name of fixtures.filter((fixture) => !(fixture in context))) {
      this.#warn(
        `${printable(this.className)} asks for the fixture ${quote(name)}, which its \`test\` lacks. ` +
          'Pass one that has it: describeClass(Class, { test })',
      )
    }
  }

  #functionsButTests(object: object): string[] {
    return functionsOf(object).filter((name) => !this.tests.some(({ key }) => key === name))
  }

  #warn(problem: string): void {
    if (!this.#warned.has(problem)) warn(undefined, `temp session: ${problem}.`)
    this.#warned.add(problem)
  }

  #check(kind: string, name: string, fixes: [RegExp, string][]): void {
    const fix = fixes.find(([pattern]) => pattern.test(name))?.[1]
    if (fix && !this.#isCalledByClass(name)) this.#warn(`the ${kind} ${this.#name(name)} never runs. ${fix}`)
  }

  // A method that the class itself calls is a helper, whatever its name. A call through `super` does not count, as it
  // shows only that the method is overridden.
  #isCalledByClass(name: string): boolean {
    const use = new RegExp(`(?<!super)\\.${escapeRegExp(name)}\\b(?!\\s*=[^=])`)
    return this.prototypes.some((prototype) => use.test(Function.prototype.toString.call(prototype.constructor)))
  }

  #name(key: PropertyKey): string {
    return printable(`${this.className}.${String(key)}`)
  }
}

function functionsOf(object: object): string[] {
  const descriptors = Object.entries(Object.getOwnPropertyDescriptors(object))
  return descriptors.flatMap(([name, { value }]) => (typeof value === 'function' ? name : []))
}

/** At the end of a file, warns of decorated classes that were never passed to `describeClass`. */
export function warnOfUndescribed(owner: Owner): void {
  const unused = owner.kind === 'file' ? marksOfFile(owner.file).filter((mark) => !mark.isUsed) : []
  if (unused.length > 0) warnOfUnused(owner, unused)
}

function warnOfUnused({ file, task }: Owner, unused: Mark[]): void {
  // A test that did not run might have called a decorated method by hand.
  const allRan = testsOf(task).every((test) => test.mode === 'run')
  const isLost = ({ key, test }: Mark): boolean =>
    key === undefined || !!test || (allRan && String(key).startsWith('test'))
  const names = unused
    .filter(isLost)
    .map(({ className, key }) => className ?? classWithMethod(file, key as PropertyKey))
  for (const name of new Set(names)) {
    warn(
      task,
      `temp session: the class ${name ? quote(name) : 'of a decorated method'} never reached describeClass(), so ` +
        `none of its tests ran. Add describeClass(${printable(name ?? 'TheClass')}) after it, or do so for a subclass.`,
    )
  }
}
