// Wraps the methods of Vitest's test runner, to learn when each task starts and what its final result is. Ordinary
// hooks cannot do that: Vitest skips them when an earlier hook throws, and `aroundEach`, the clean-up function of
// `beforeAll` and `test.fails` can change the result after them.
import { checkRequiredParts, isInVitest, onTimedCall, onWorkerCleanup, type Runner, runnerClass } from './internals.js'
import { runnerState } from './owner.js'
import { finishFileAndPrint, type Original, startRunningTasks, WRAPPERS } from './owner-steps.js'
import { followTimedCall } from './timed-out.js'

type Method = (this: Runner, task: never, ...rest: unknown[]) => unknown
type Wrap = (runner: Runner, task: never, original: Original) => unknown

/** Hooks the runner. Only the first call in a worker does anything. */
export function watchRunner(): void {
  const state = runnerState()
  if (state.isWatching || !isInVitest()) return
  state.isWatching = true
  try {
    checkRequiredParts()
    hookPrototype(runnerClass().prototype as object)
    // `vitest list` loads a file without running it, so `onAfterRunSuite` never comes for sessions opened on loading.
    // The vm pools of Vitest 3 do not call this listener either. There, such sessions stay as `interrupted`.
    onWorkerCleanup(() => finishFileAndPrint())
    startRunningTasks()
  } catch (error) {
    // Tests that open no session can still run.
    state.setupError = error
  }
}

// Only the runner's class can be reached from here. Its methods hook the runner itself on their first call, because a
// custom runner can override them, and because Vitest copies `onAfterRunTask` onto the runner before any test file loads.
function hookPrototype(prototype: object): void {
  for (const [name, wrapper] of Object.entries(WRAPPERS)) {
    wrapMethod(prototype, name, (runner, task, original) => {
      if (runnerState().runner === runner) return original()
      hookInstance(runner)
      return wrapper(task, original)
    })
  }
}

function hookInstance(runner: Runner): void {
  runnerState().runner = runner
  onTimedCall(runner, followTimedCall)
  for (const [name, wrapper] of Object.entries(WRAPPERS)) {
    wrapMethod(runner, name, (_runner, task, original) => wrapper(task, original))
  }
}

function wrapMethod(target: object, name: string, wrap: Wrap): void {
  const original: Method | undefined = Reflect.get(target, name)
  const wrapped: Method = function (task, ...rest) {
    return wrap(this, task, () => original?.call(this, task, ...rest))
  }
  Reflect.set(target, name, wrapped)
}
