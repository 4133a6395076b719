// Questions about Vitest's tree of files, suites and tests.
import { aroundEachHooks, type File, hasAskedToSkip, type Suite, type Task, type Test } from './internals.js'

export function isFile(task: Task): task is File {
  return task.file === task
}

export function parentOf(task: Task): Suite | undefined {
  return isFile(task) ? undefined : (task.suite ?? task.file)
}

/** Whether `task` is `outer`, or lies in it at any depth. */
export function isWithin(task: Task | undefined, outer: Task): boolean {
  return task !== undefined && (task === outer || isWithin(parentOf(task), outer))
}

/** Whether the runner will run a suite after `onBeforeRunSuite`. If not, it does not call `onAfterRunSuite` either. */
export function willRun(suite: Suite): boolean {
  return suite.result?.state !== 'fail' && suite.mode !== 'skip' && suite.mode !== 'todo'
}

/** Vitest does not call `onAfterRunTask` after `context.skip()`, so we finish such a test at the next runner event. */
export function wasSkippedAtRuntime(task: Task): boolean {
  return task.type === 'test' && isSkipped(task) && task.result?.duration !== undefined
}

export function isSkipped(task: Task): boolean {
  return task.result?.state === 'skip' || hasAskedToSkip(task)
}

/** The titles from the outermost suite down to `task`. */
export function titlesOf(task: Task | undefined): string[] {
  return !task || isFile(task) ? [] : [...titlesOf(task.suite), task.name]
}

export function testsOf(task: Task): Test[] {
  return task.type === 'test' ? [task] : task.tasks.flatMap(testsOf)
}

/** Whether other tasks may run while this one does. A concurrent suite with no concurrent neighbour runs alone. */
export function overlapsOthers(task: Task): boolean {
  const parent = parentOf(task)
  if (!parent) return false
  if (task.concurrent) {
    if (task.type === 'test') return true
    const index = parent.tasks.indexOf(task)
    if (parent.tasks[index - 1]?.concurrent || parent.tasks[index + 1]?.concurrent) return true
  }
  return overlapsOthers(parent)
}

export function usesAroundEach(suite: Suite): boolean {
  return aroundEachHooks(suite).length > 0 || suite.tasks.some((task) => task.type === 'suite' && usesAroundEach(task))
}

/** The context's own values, fixtures among them, without calling its getters. */
export function valuesInContext({ context }: Test): [name: string, value: unknown][] {
  return Object.keys(context).map((name) => [name, Object.getOwnPropertyDescriptor(context, name)?.value])
}

/** The test behind a test context, if `value` is one. */
export function testOfContext(value: unknown): Test | undefined {
  // Vitest's test context is a function. Checking that first avoids running a `task` getter on some other argument.
  const task = typeof value === 'function' ? (value as { task?: Test }).task : undefined
  return task?.context === (value as unknown) ? task : undefined
}
