import { fs, withoutSpies } from '../../core/disk/system.js'
import { statePerKey } from '../../core/shared-state.js'
import { escapeRegExp } from '../../core/text.js'
import type { TestFile } from '../../core/vitest/owner.js'
import { classesIn, findMethod, nameOfClass, type Position, parseProgram, positionOf } from './syntax.js'
import type { Method } from './test-methods.js'

const sourceOf = statePerKey('parsed test files', (file: TestFile) => {
  const code = withoutSpies(() => (fs.existsSync(file.path) ? fs.readFileSync(file.path, 'utf8') : ''))
  return { code, classes: classesIn(parseProgram(code, file.path)) }
})

/** `call` is where `describeClass` was called, which is also the position of a method from another file. */
export function locateMethod(file: TestFile, { key, declaredIn }: Method, call?: Position): Position | undefined {
  const named = sourceOf(file).classes.filter((each) => nameOfClass(each) === declaredIn)
  const nearest = named.findLast(({ node }) => !call || positionOf(node).line <= call.line) ?? named[0]
  const method = nearest && findMethod(nearest.node, key)
  return method ? positionOf(method.key) : call
}

/** The name of a class that has this method, preferably one that is not passed to `describeClass`. */
export function classWithMethod(file: TestFile, key: PropertyKey): string | undefined {
  const { code, classes } = sourceOf(file)
  const names = classes.filter(({ node }) => findMethod(node, key)).map(nameOfClass)
  return names.find((name) => !new RegExp(`describeClass\\(\\s*${escapeRegExp(name)}\\b`).test(code)) ?? names[0]
}
