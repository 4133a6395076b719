// Warns of what looks like a test or a hook and will not run. Released programs hold such things, so none is an error.

import { tagOf } from '../../core/disk/file-tree.js'
import { fs, withoutSpies } from '../../core/disk/system.js'
import { escapeRegExp, plain, quote } from '../../core/text.js'
import { warn } from '../../core/vitest/messages.js'
import type { Owner, TestFile } from '../../core/vitest/owner.js'
import { testsOf } from '../../core/vitest/task-tree.js'
import { type Mark, marksOfFile } from './marks.js'
import { type Outline, outline } from './outline.js'

// Other frameworks' names, and Vitest's that a class does not have.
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
export class Oversights {
  readonly #className: string
  readonly #prototypes: object[]
  readonly #said = new Set<string>()

  constructor(className: string, prototypes: object[]) {
    this.#className = className
    this.#prototypes = prototypes
  }

  checkClass(testKeys: PropertyKey[]): void {
    for (const prototype of this.#prototypes) {
      for (const name of functionsOf(prototype))
        if (!testKeys.includes(name)) this.#check('method', name, INSTANCE_FIXES)
      for (const name of functionsOf(prototype.constructor)) this.#check('static method', name, STATIC_FIXES)
    }
    for (const key of testKeys) {
      if (!tagOf(Reflect.get(this.#prototypes[0] as object, key)).endsWith('GeneratorFunction')) continue
      this.say(`the body of ${this.#name(key)} never runs, as it is a generator. Make it a plain or async method`)
    }
  }

  /** Fields exist only once there is an instance. */
  checkInstance(instance: object, testKeys: PropertyKey[]): void {
    for (const name of functionsOf(instance).filter((field) => !testKeys.includes(field))) {
      this.#check('field', name, [[/^test/, `Write it as a method: ${plain(name)}() { … }`], ...INSTANCE_FIXES])
    }
  }

  sayOfSecondTestCase(key: PropertyKey): void {
    this.say(`${this.#name(key)} is one test, and only its lowest @testCase counts. Put the title and options in one`)
  }

  say(problem: string): void {
    if (!this.#said.has(problem)) warn(undefined, `temp session: ${problem}.`)
    this.#said.add(problem)
  }

  #check(kind: string, name: string, fixes: [RegExp, string][]): void {
    const fix = fixes.find(([pattern]) => pattern.test(name))?.[1]
    if (fix && !this.#isCalledByClass(name)) this.say(`the ${kind} ${this.#name(name)} never runs. ${fix}`)
  }

  // A helper may have such a name, and only the source shows that it is one. An override's call of `super` is no use.
  #isCalledByClass(name: string): boolean {
    const use = new RegExp(`(?<!super)\\.${escapeRegExp(name)}\\b(?!\\s*=[^=])`)
    return this.#prototypes.some((prototype) => use.test(Function.prototype.toString.call(prototype.constructor)))
  }

  #name(key: PropertyKey): string {
    return plain(`${this.#className}.${String(key)}`)
  }
}

function functionsOf(object: object): string[] {
  const descriptors = Object.entries(Object.getOwnPropertyDescriptors(object))
  return descriptors.flatMap(([name, { value }]) => (typeof value === 'function' ? name : []))
}

/** For the end of a file: decorated classes that never reached `describeClass`. */
export function warnOfUndescribed({ kind, file, task }: Owner): void {
  const unused = kind === 'file' ? marksOfFile(file).filter((mark) => !mark.isUsed) : []
  if (unused.length === 0) return
  // A test that did not run might have called a decorated method by hand.
  const allRan = testsOf(task).every((test) => test.mode === 'run')
  const isLost = ({ key, test }: Mark): boolean =>
    key === undefined || !!test || (allRan && String(key).startsWith('test'))
  const names = unused.filter(isLost).map(({ className, key }) => className ?? classWith(file, String(key)))
  for (const name of new Set(names)) {
    warn(
      task,
      `temp session: the class ${name ? quote(name) : 'of a decorated method'} never reached describeClass(), so ` +
        `none of its tests ran. Add describeClass(${plain(name ?? 'TheClass')}) after it, or do so for a subclass.`,
    )
  }
}

function classWith(file: TestFile, method: string): string | undefined {
  const holders = outlineOf(file).classes.filter(({ methods }) => methods.some(({ name }) => name === method))
  const described = outlineOf(file).calls.map(({ name }) => name)
  return (holders.find(({ name }) => !described.includes(name)) ?? holders[0])?.name
}

export function outlineOf({ path }: TestFile): Outline {
  return withoutSpies(() => outline(fs.existsSync(path) ? fs.readFileSync(path, 'utf8') : '', path))
}
