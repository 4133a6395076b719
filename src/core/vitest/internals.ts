// The private parts of Vitest that the package uses in a worker. main-internals.ts has those of the main process. The
// few that are used elsewhere are listed in docs/architecture.md.
//
// Any of them can be missing in a later Vitest. No session opens without those in `checkRequiredParts`. So that other
// tests still run, the functions that read a part give an empty value in its place. There are two exceptions. Without
// `getCurrentSuite`, a file that has a test class fails to load. Without `__vitest_index__`, so does any file that imports
// the package in a vm pool, or on Node 22 before 22.12.
//
// The absence of these cannot be told from an ordinary run, so it gets no warning: `ctx.invalidates`, `getWorkerContext`,
// the runner's `_currentTaskStartTime` and `_deadline`, a result's `attempts`, `pending` and `hooks`, and
// the names `onUnhandledError` and `VITEST_AROUND_TIMEOUT`.
import type * as Vitest from 'vitest'
import type { RunnerTask, RunnerTestCase, RunnerTestFile, RunnerTestSuite } from 'vitest'
import { now, requireFromPackage, withoutSpies } from '../disk/system.js'
import { ignoreErrors, messageOf, missingPart, TempSessionError } from '../errors.js'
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

interface RunnerClass {
  prototype?: object
  getCurrentSuite?(): { suite?: Suite; tasks: unknown[] }
  /** Vitest 4.1 and later, like `aroundEach` itself. */
  getSuiteHooks?(suite: Suite): { aroundEach: AroundHook[] } | undefined
}

interface WorkerConfig {
  root: string
  name?: string
  hookTimeout: number
  bail?: number
  snapshotOptions?: { updateSnapshot: string }
  includeTaskLocation?: boolean
  env?: object
  coverage?: { enabled?: boolean; reportsDirectory?: string }
}

type WithFinishHooks = { onFinished?: (() => unknown)[] }
type RpcMethod = 'onUserConsoleLog' | 'onTaskUpdate' | 'onUnhandledError'

interface Worker {
  config?: WorkerConfig
  ctx?: { pool?: string; workerId?: number; invalidates?: string[] }
  current?: Task
  filepath?: string
  onCleanup?(listener: () => unknown): void
  providedContext?: Record<string, unknown>
  rpc?: Record<RpcMethod, (...args: unknown[]) => unknown>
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

const RUNNER_METHODS = ['onBeforeRunSuite', 'onBeforeTryTask', 'onAfterRunTask', 'onAfterRunSuite']
const NO_WORKER: Worker = {}
const NO_CONFIG: WorkerConfig = { root: '', hookTimeout: 0 }

// The checks.

/** Throws if a part is missing that every session needs. */
export function checkRequiredParts(): void {
  if (!globals.__vitest_worker__) throw missingPart('__vitest_worker__')
  for (const name of ['config', 'providedContext', 'rpc'] as const) if (!worker()[name]) throw missingPart(name)
  // Neither is set until Vitest loads a test file.
  if (!worker().filepath && vitest().expect.getState().testPath) throw missingPart('filepath')
  const { prototype, getCurrentSuite } = runnerClass()
  if (!prototype) throw missingPart('TestRunner')
  if (!getCurrentSuite) throw missingPart('getCurrentSuite')
  for (const name of RUNNER_METHODS) if (!(name in prototype)) throw missingPart(name)
}

/** The missing parts that a session can do without. `current` and `onFinished` are checked only while `test` runs. */
export function missingOptionalParts(test: Test | undefined): string[] {
  const { ctx, onCleanup } = worker()
  const isPresent = {
    __vitest_index__: globals.__vitest_index__ !== undefined,
    'ctx.pool': ctx?.pool !== undefined,
    'ctx.workerId': ctx?.workerId !== undefined,
    onCleanup: onCleanup !== undefined,
    current: !test || 'current' in worker(),
    onFinished: !test || hasFinishHooks(test),
  }
  return Object.entries(isPresent).flatMap(([name, isThere]) => (isThere ? [] : name))
}

// The list does not exist until it has a hook.
function hasFinishHooks(test: Test): boolean {
  try {
    test.context.onTestFinished(() => {})
  } catch {
    // The finish hooks are running already.
    return true
  }
  return (test as WithFinishHooks).onFinished?.pop() !== undefined
}

// The worker's state.

export function isInVitest(): boolean {
  return (globals.__vitest_worker__ ?? globals.__vitest_index__) !== undefined
}

function worker(): Worker {
  if (isInVitest()) return globals.__vitest_worker__ ?? NO_WORKER
  throw new TempSessionError(
    'A temp session belongs to a test, and this code is outside a Vitest run. Call it from a test file or a setup ' +
      'file; in a config file, import vitest-temp-session/plugin instead.',
  )
}

export function workerConfig(): WorkerConfig {
  return worker().config ?? NO_CONFIG
}

/** The test file that is loading or running. If a worker runs one file twice, `state` is another object each time. */
export function workerFile(): { path: string; state: object } {
  return { path: worker().filepath ?? '', state: worker() }
}

/** The file of the task that started last, if one has. */
export function fileOfLatestTask(): File | undefined {
  return worker().current?.file
}

/** A text that no other worker of this run has. From Vitest 4, a later run counts from the start again. */
export function workerId(): string | undefined {
  const { pool, workerId: id } = worker().ctx ?? {}
  return id === undefined ? undefined : `${pool} ${id}`
}

/** In watch mode, the files whose change caused this rerun. */
export function changedFiles(): string[] {
  return worker().ctx?.invalidates ?? []
}

export function onWorkerCleanup(listener: () => unknown): void {
  worker().onCleanup?.(listener)
}

/** What the main process has passed to `provide`. */
export function providedValues(): Record<string, unknown> {
  return worker().providedContext ?? {}
}

/** Undefined without the plugin, and while `vitest list` collects. */
export function providedRun(): ProvidedRun | undefined {
  return providedValues()[RUN_KEY] as ProvidedRun | undefined
}

/** The plugin's options. Undefined if the plugin is not enabled for this project. */
export function providedOptions<Options>(): Options | undefined {
  return providedValues()[OPTIONS_KEY] as Options | undefined
}

/** Whether this worker is a thread of Vitest's main process, rather than its child. */
export function isInThread(): boolean {
  const pool = worker().ctx?.pool
  if (pool === 'forks' || pool === 'vmForks') return false
  if (pool === 'threads' || pool === 'vmThreads') return true
  // Asked last, as loading this module costs more than the file's first session.
  return !process.getBuiltinModule('node:worker_threads').isMainThread
}

export function isInVmPool(): boolean {
  return worker().ctx?.pool?.startsWith('vm') ?? false
}

// Calls to the main process. Each resolves to the name of the part that it needs, if that is missing.

export function sendTaskUpdate(tasks: Task[]): Promise<string | undefined> {
  const packs = tasks.map((task) => [task.id, task.result, task.meta])
  return callMainProcess('onTaskUpdate', packs, [])
}

export function sendOutput(taskId: string | undefined, content: string): Promise<string | undefined> {
  return callMainProcess('onUserConsoleLog', { type: 'stdout', content, taskId, time: now(), size: content.length })
}

/**
 * Calls `listener` for each unhandled error that Vitest reports from the current `workerFile().state`. A listener on
 * `process` would not do: Vitest takes a second one for the user's own handler, and then no longer fails the run.
 */
export function onUnhandledError(listener: (error: unknown, type: string) => void): void {
  const { rpc } = worker()
  if (!rpc) return
  const report = (error: unknown, type: string): unknown => {
    ignoreErrors(() => listener(error, type))
    return rpc.onUnhandledError(error, type)
  }
  worker().rpc = new Proxy(rpc, { get: (_, name) => (name === 'onUnhandledError' ? report : Reflect.get(rpc, name)) })
}

// `rpc` is a proxy that has a function for any name, so only the answer tells whether the method exists.
async function callMainProcess(method: RpcMethod, ...args: unknown[]): Promise<string | undefined> {
  try {
    await worker().rpc?.[method](...args)
    return undefined
  } catch (error) {
    if (messageOf(error).includes(`"${method}" not found`)) return method
    throw error
  }
}

// Vitest's exports and its runner.

/** The exports of `vitest`, which it stores for `import.meta.vitest`. An import would cost each test file over 1 ms. */
export function vitest(): typeof Vitest {
  worker()
  const exports = globals.__vitest_index__ ?? ifLoaded(requireVitest)
  if (exports) return exports
  throw missingPart('__vitest_index__')
}

function requireVitest(): typeof Vitest | undefined {
  // In a vm pool, this would load a second Vitest outside the tests' context.
  if (isInVmPool()) return undefined
  return requireFromPackage()(process.getBuiltinModule('node:url').fileURLToPath(import.meta.resolve('vitest')))
}

export const runnerClass = sharedState('runner class', (): RunnerClass => {
  return (vitest() as object as { TestRunner?: RunnerClass }).TestRunner ?? olderRunnerClass()
})

// Before Vitest 4.1 its parts come from `vitest/runners` and `vitest/suite`, which Vitest 5 removed. `await import()`
// cannot load them: `--detectAsyncLeaks` reports any module with a top-level await, even if that line never runs.
function olderRunnerClass(): RunnerClass {
  const mocker = globals.__vitest_mocker__
  const vm = mocker?.executor?.externalModules ?? mocker?.moduleRunner?.vitestOptions?.vm?.externalModulesExecutor
  if (!vm && isInVmPool()) throw missingPart('__vitest_mocker__')
  const modules = vm
    ? [...vm.esm.moduleCache]
        .filter(([url]) => /vitest\/(runner\/)?dist/.test(url))
        .map(([, module]) => ifLoaded(() => ({ ...module.namespace })))
    : ['vitest/runners', 'vitest/suite'].map((name) => ifLoaded(() => requireFromPackage()(name)))
  const exported = modules.flatMap((module) => Object.values((module ?? {}) as object))
  const find = (name: string) => exported.find((value) => typeof value === 'function' && value.name === name)
  return { prototype: find('VitestTestRunner')?.prototype, getCurrentSuite: find('getCurrentSuite') }
}

/** Undefined for a module that does not exist, is still loading, or is an ES module that this Node cannot require. */
function ifLoaded<Module = object>(load: () => Module): Module | undefined {
  return ignoreErrors(() => withoutSpies(load))
}

/** The suite whose `describe` callback is running, and the tasks that it has so far. */
export function collectingSuite(): { suite?: Suite; tasks: unknown[] } {
  const { getCurrentSuite } = runnerClass()
  if (getCurrentSuite) return getCurrentSuite()
  throw missingPart('getCurrentSuite')
}

// Hooks and fixtures.

export function aroundEachHooks(suite: Suite): AroundHook[] {
  return runnerClass().getSuiteHooks?.(suite)?.aroundEach ?? []
}

/** Adds an `aroundEach` hook outside all others, with no timeout. */
export function addOutermostAroundEach(file: File, hook: AroundHook): void {
  aroundEachHooks(file).unshift(Object.assign(hook.bind(undefined), { [Symbol.for('VITEST_AROUND_TIMEOUT')]: 0 }))
}

/** Adds a finish hook that runs after all others, which `onTestFinished` cannot promise. */
export function onLastFinish(test: Test, hook: () => unknown): void {
  const hooks = test as WithFinishHooks
  hooks.onFinished ??= []
  hooks.onFinished.unshift(hook)
}

/**
 * Calls `listener` just before Vitest calls a body or hook that has a timeout. At that moment, Vitest 3 and 4 set one
 * field of the runner, and Vitest 5 reads another.
 */
export function onTimedCall(runner: Runner, listener: () => void): void {
  let startTime: unknown = Reflect.get(runner, '_currentTaskStartTime')
  let deadline: unknown = Reflect.get(runner, '_deadline')
  const setStartTime = (value: unknown): void => {
    startTime = value
    if (value !== undefined) listener()
  }
  const getDeadline = (): unknown => {
    listener()
    return deadline
  }
  Object.defineProperties(runner, {
    _currentTaskStartTime: { get: () => startTime, set: setStartTime, configurable: true },
    _deadline: { get: getDeadline, set: (value) => (deadline = value), configurable: true },
  })
}

export function isInBeforeEach({ result }: Task): boolean {
  return result?.hooks?.beforeEach === 'run'
}

/** True from the call of `context.skip()`, which is before the state becomes `skip`. */
export function hasAskedToSkip({ result }: Task): boolean {
  return (result as { pending?: boolean } | undefined)?.pending === true
}

/** The attempts at a test that have ended. Only Vitest 5 lists them. */
export function attemptsOf({ result }: Test): { state: string }[] {
  return (result as { attempts?: { state: string }[] } | undefined)?.attempts ?? []
}

/** Whether the argument of a fixture that got no `task` is that of a worker-scoped one, not a file-scoped one. */
export function isWorkerContext(context: object, runner: Runner | undefined): boolean {
  // The vm pools load everything afresh for each file.
  if (isInVmPool()) return false
  return runner?.getWorkerContext ? context === runner.getWorkerContext() : Object.getPrototypeOf(context) === null
}
