// The parts of Vitest that are private or differ between versions. Each is checked before it is used. Timers come from
// `node:timers`, whose named exports `vi.useFakeTimers()` does not replace.
import { clearTimeout, setTimeout } from 'node:timers'
import type * as Vitest from 'vitest'
import type { RunnerTask, RunnerTestCase, RunnerTestFile, RunnerTestSuite } from 'vitest'
import { requireFromPackage } from '../disk/libraries.js'
import { withoutSpies } from '../disk/system.js'
import { TempSessionError } from '../errors.js'
import { sharedState } from '../shared-state.js'
import { OPTIONS_KEY, type ProvidedRun, RUN_KEY } from './provided.js'

export type Task = RunnerTask
export type Test = RunnerTestCase
export type Suite = RunnerTestSuite
export type File = RunnerTestFile
export type Annotation = Test['annotations'][number]

export type AroundHook = (runTest: () => Promise<void>, context: Vitest.TestContext) => Promise<void>

export interface Runner {
  onTestAnnotate(test: Test, annotation: Annotation): Promise<Annotation>
  /** Before Vitest 4.1. */
  getWorkerContext?(): object
}

interface RunnerParts {
  prototype: object
  getCurrentSuite(): { suite?: Suite; tasks: unknown[] }
  /** Vitest 4.1 and later, like `aroundEach` itself. */
  getSuiteHooks?(suite: Suite): { aroundEach: AroundHook[] } | undefined
}

export interface Worker {
  /** The task that started last. Unreliable with concurrent tasks, so only `startRunningTasks` uses it. */
  current?: Task
  filepath?: string
  config: {
    root: string
    name?: string
    hookTimeout: number
    bail?: number
    includeTaskLocation?: boolean
    env?: object
  }
  ctx?: { pool?: string; workerId?: number; invalidates?: string[] }
  providedContext: Record<string, unknown>
  onCleanup?(listener: () => unknown): void
  rpc: {
    onUserConsoleLog(log: { type: string; content: string; taskId?: string; time: number; size: number }): unknown
    onTaskUpdate(packs: [string, Task['result'], Task['meta']][], events: []): unknown
  }
}

interface VmExecutor {
  esm: { moduleCache: Map<string, { namespace?: object }> }
}

const globals = globalThis as {
  __vitest_worker__?: Worker
  __vitest_index__?: typeof Vitest
  __vitest_mocker__?: {
    executor?: { externalModules?: VmExecutor }
    moduleRunner?: { vitestOptions?: { vm?: { externalModulesExecutor: VmExecutor } } }
  }
}

export function isInVitest(): boolean {
  return globals.__vitest_worker__ !== undefined
}

export function worker(): Worker {
  if (globals.__vitest_worker__) return globals.__vitest_worker__
  throw new TempSessionError(
    'A temp session belongs to a test, and this code is outside a Vitest run. Call it from a test file or a setup ' +
      'file; in a config file, import vitest-temp-session/plugin instead.',
  )
}

/**
 * The exports of `vitest`, which it stores for `import.meta.vitest`. Importing it would cost each test file over 1 ms.
 */
export function vitest(): typeof Vitest {
  worker()
  if (globals.__vitest_index__) return globals.__vitest_index__
  throw missingInternal('own exports')
}

/** Undefined without the plugin, and while `vitest list` collects. */
export function providedRun(): ProvidedRun | undefined {
  return worker().providedContext[RUN_KEY] as ProvidedRun | undefined
}

/** The plugin's options. Undefined if the plugin is not enabled for this project. */
export function providedOptions<Options>(): Options | undefined {
  return worker().providedContext[OPTIONS_KEY] as Options | undefined
}

/** Whether this worker is a thread of Vitest's main process, rather than its child. */
export function isInThread(): boolean {
  const pool = worker().ctx?.pool
  if (pool === 'forks' || pool === 'vmForks') return false
  if (pool === 'threads' || pool === 'vmThreads') return true
  // Asked last, as loading this module costs more than the file's first session.
  return !process.getBuiltinModule('node:worker_threads').isMainThread
}

/** Whether the argument of a fixture that got no `task` is that of a worker-scoped one, not a file-scoped one. */
export function isWorkerContext(context: object, runner: Runner | undefined): boolean {
  // The vm pools load everything afresh for each file.
  if (worker().ctx?.pool?.startsWith('vm')) return false
  return runner?.getWorkerContext ? context === runner.getWorkerContext() : Object.getPrototypeOf(context) === null
}

const RUNNER_METHODS = ['onBeforeRunSuite', 'onBeforeTryTask', 'onAfterRunTask', 'onAfterRunSuite']

/** Throws if a part is missing. */
export const runnerParts = sharedState('runner parts', (): RunnerParts => {
  const parts = (vitest() as object as { TestRunner?: Partial<RunnerParts> }).TestRunner ?? olderParts()
  const prototype = (parts.prototype ?? {}) as Record<string, unknown>
  const missing = RUNNER_METHODS.find((name) => typeof prototype[name] !== 'function')
  if (missing) throw missingInternal(`runner hook ${missing}`)
  if (!parts.getCurrentSuite) throw missingInternal('getCurrentSuite')
  if (!worker().rpc) throw missingInternal('channel to the reporters')
  return parts as RunnerParts
})

// Before Vitest 4.1 these come from `vitest/runners` and `vitest/suite`, which Vitest 5 removed. They cannot be loaded
// with `await import()`: `--detectAsyncLeaks` reports any module with a top-level await, even if that line never runs.
function olderParts(): Partial<RunnerParts> {
  const mocker = globals.__vitest_mocker__
  const vm = mocker?.executor?.externalModules ?? mocker?.moduleRunner?.vitestOptions?.vm?.externalModulesExecutor
  const modules: (object | undefined)[] = vm
    ? [...vm.esm.moduleCache]
        .flatMap(([url, module]) => (/vitest\/(runner\/)?dist/.test(url) ? module : []))
        .map(namespaceOf)
    : withoutSpies(() => ['vitest/runners', 'vitest/suite'].map(requireFromPackage()))
  const exported = modules.flatMap((module) => Object.values(module ?? {}))
  const find = (name: string) => exported.find((value) => typeof value === 'function' && value.name === name)
  return { prototype: find('VitestTestRunner')?.prototype, getCurrentSuite: find('getCurrentSuite') }
}

function namespaceOf(module: { namespace?: object }): object | undefined {
  try {
    return { ...module.namespace }
  } catch {
    // Still loading, so not one of those that the runner came from.
    return undefined
  }
}

function missingInternal(name: string): TempSessionError {
  return new TempSessionError(
    `vitest-temp-session needs Vitest's ${name} to learn a test's verdict, and cannot find it. Use Vitest 3.2, 4 ` +
      'or 5 with its own test runner, or one that extends it; for a newer Vitest, update vitest-temp-session.',
  )
}

export function aroundEachHooks(suite: Suite): AroundHook[] {
  return runnerParts().getSuiteHooks?.(suite)?.aroundEach ?? []
}

/** Adds a finish hook that runs after all others, which `onTestFinished` cannot promise. */
export function onLastFinish(test: Test, hook: () => unknown): void {
  const hooks = test as { onFinished?: (() => unknown)[] }
  hooks.onFinished ??= []
  hooks.onFinished.unshift(hook)
}

export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms))
}

/** Whether `work` fulfils within `ms`. Rejects if it does. */
export function finishesWithin(ms: number, work: PromiseLike<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = ms > 0 && Number.isFinite(ms) ? setTimeout(() => resolve(false), ms) : undefined
    Promise.resolve(work)
      .then(() => resolve(true), reject)
      .then(() => clearTimeout(timer))
  })
}
