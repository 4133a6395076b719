// The parts of Vitest that are private or differ between versions. Each is checked before it is relied on.
import type { RunnerTask, RunnerTestCase, RunnerTestFile, RunnerTestSuite } from 'vitest'
import * as vitest from 'vitest'
import { TempSessionError } from '../errors.js'

export type Task = RunnerTask
export type Test = RunnerTestCase
export type Suite = RunnerTestSuite
export type File = RunnerTestFile

type AroundHook = (runTest: () => Promise<void>, context: vitest.TestContext) => Promise<void>

interface RunnerParts {
  prototype: object
  getCurrentSuite(): { suite?: Suite }
  /** Vitest 4.1 and later, like `aroundEach` itself. */
  getSuiteHooks?(suite: Suite): { aroundEach: AroundHook[] } | undefined
}

interface Worker {
  /** The task that started last. With concurrent tasks, that need not be the caller's. */
  current?: Task
  config: { root: string; hookTimeout: number }
  ctx?: { pool?: string }
  onCleanup?(listener: () => unknown): void
  rpc: {
    onUserConsoleLog(log: { type: string; content: string; taskId: string; time: number; size: number }): unknown
    onTaskUpdate(packs: [string, Task['result'], Task['meta']][], events: []): unknown
  }
}

const globals = globalThis as { __vitest_worker__?: Worker }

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

/** Whether this worker is a thread of Vitest's main process, rather than its child. */
export function isInThread(): boolean {
  const pool = worker().ctx?.pool
  if (pool === 'forks' || pool === 'vmForks') return false
  if (pool === 'threads' || pool === 'vmThreads') return true
  // Asked last, as loading this module costs more than the file's first session.
  return !process.getBuiltinModule('node:worker_threads').isMainThread
}

export function missingInternal(name: string): TempSessionError {
  return new TempSessionError(
    `vitest-temp-session needs Vitest's ${name} to learn a test's verdict, and cannot find it. Use Vitest 3.2, 4 or 5 ` +
      'with its own test runner, or one that extends it; for a newer Vitest, update vitest-temp-session.',
  )
}

async function importOlderParts(): Promise<Partial<RunnerParts>> {
  // Computed, because Vite rejects a literal import of an entry that Vitest 5 lacks, even in a dead branch.
  const load = (entry: string) => import(/* @vite-ignore */ `vitest/${entry}`).catch(() => ({}))
  const [suite, runners] = await Promise.all([load('suite'), load('runners')])
  return { prototype: runners.VitestTestRunner?.prototype, getCurrentSuite: suite.getCurrentSuite }
}

const parts: Partial<RunnerParts> = isInVitest()
  ? ((vitest as object as { TestRunner?: Partial<RunnerParts> }).TestRunner ?? (await importOlderParts()))
  : {}

const RUNNER_METHODS = ['onBeforeRunSuite', 'onBeforeTryTask', 'onAfterRunTask', 'onAfterRunSuite']

export function runnerParts(): RunnerParts {
  const { rpc } = worker()
  const prototype = (parts.prototype ?? {}) as Record<string, unknown>
  const missing = RUNNER_METHODS.find((name) => typeof prototype[name] !== 'function')
  if (missing) throw missingInternal(`runner hook ${missing}`)
  if (!parts.getCurrentSuite) throw missingInternal('getCurrentSuite')
  if (!rpc) throw missingInternal('channel to the reporters')
  return parts as RunnerParts
}

export function aroundEachHooks(suite: Suite): AroundHook[] {
  return parts.getSuiteHooks?.(suite)?.aroundEach ?? []
}

/** Adds a finish hook that runs after all others, which `onTestFinished` cannot promise. */
export function onLastFinish(test: Test, hook: () => unknown): void {
  const hooks = test as { onFinished?: (() => unknown)[] }
  hooks.onFinished ??= []
  hooks.onFinished.unshift(hook)
}

/** Timers that `vi.useFakeTimers()` does not touch. */
export function realTimers(): Pick<typeof globalThis, 'setTimeout' | 'clearTimeout'> {
  return Reflect.get(globalThis, Symbol.for('vitest:SAFE_TIMERS')) ?? globalThis
}

export function realNow(): number {
  return vitest.vi.getRealSystemTime()
}
