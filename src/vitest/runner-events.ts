// Listens to Vitest's test runner. User-level hooks will not do for a verdict: an earlier hook that throws skips
// them, and later ones (aroundEach, beforeAll's cleanup, `test.fails`) can still change it.

import { andThen, type Pending } from '../pending.js'
import { aroundEachHooks, type File, runnerParts, type Suite, type Test } from './internals.js'
import { isFile } from './task.js'

interface RunnerListener {
  suiteStart(suite: Suite): Pending
  /** Before the attempt's hooks, `aroundEach` included. */
  attemptStart(test: Test): Pending
  /** After `aroundEach`. Only for a file that has such hooks: see `hasAroundHooks`. */
  aroundEnd(test: Test): Pending
  /** With the final result. Not called for a test that skips itself. */
  testEnd(test: Test): Pending
  suiteEnd(suite: Suite): Pending
}

type Runner = Record<string, ((...args: unknown[]) => Pending) | undefined>

const filesWithAroundHooks = new WeakSet<File>()

export function hasAroundHooks(file: File): boolean {
  return filesWithAroundHooks.has(file)
}

export function listenToRunner(listener: RunnerListener): void {
  const prototype = runnerParts().prototype as Runner
  const tappedRunners = new WeakSet<Runner>()
  // Vitest copies `onAfterRunTask` onto the runner before any test file loads, so the prototype is too late for it.
  const tapRunner = (runner: Runner): undefined => {
    if (!tappedRunners.has(runner)) before(runner, 'onAfterRunTask', listener.testEnd)
    tappedRunners.add(runner)
  }

  before(prototype, 'onBeforeRunSuite', (suite: Suite, runner) => {
    tapRunner(runner)
    if (isFile(suite) && usesAroundEach(suite)) surroundAroundHooks(suite, listener)
    return listener.suiteStart(suite)
  })
  after(prototype, 'onBeforeTryTask', (test: Test) =>
    hasAroundHooks(test.file) ? undefined : listener.attemptStart(test),
  )
  after(prototype, 'onAfterRunSuite', listener.suiteEnd)
  // For a package that is first imported in the middle of a test.
  before(prototype, 'onTaskFinished', (_test: Test, runner) => tapRunner(runner))
}

function usesAroundEach(suite: Suite): boolean {
  return aroundEachHooks(suite).length > 0 || suite.tasks.some((task) => task.type === 'suite' && usesAroundEach(task))
}

function surroundAroundHooks(file: File, listener: RunnerListener): void {
  filesWithAroundHooks.add(file)
  aroundEachHooks(file).unshift(async (runTest, { task }) => {
    await listener.attemptStart(task)
    await runTest()
    await listener.aroundEnd(task)
  })
}

function before<T>(target: Runner, method: string, listener: (task: T, runner: Runner) => Pending): void {
  const original = target[method]
  target[method] = function (this: Runner, ...args) {
    return andThen(listener(args[0] as T, this), () => original?.apply(this, args))
  }
}

function after<T>(target: Runner, method: string, listener: (task: T) => Pending): void {
  const original = target[method]
  target[method] = function (this: Runner, ...args) {
    return andThen(original?.apply(this, args), () => listener(args[0] as T))
  }
}
