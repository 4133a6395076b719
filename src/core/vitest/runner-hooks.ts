// Wraps the methods of Vitest's test runner, to learn when each task starts and what its final result is. Ordinary
// hooks cannot do that: Vitest skips them when an earlier hook throws, and `aroundEach`, the clean-up function of
// `beforeAll` and `test.fails` can change the result after them. Nothing that we throw here reaches the runner.
import { couldNot } from '../errors.js'
import { existingOwner, storeOwnerIfNeeded } from './calling-code.js'
import {
  type AroundHook,
  addOutermostAroundEach,
  checkRequiredParts,
  type File,
  fileOfLatestTask,
  isInVitest,
  onWorkerCleanup,
  type Runner,
  runnerClass,
  type Suite,
  type Task,
  type Test,
} from './internals.js'
import { notify } from './listeners.js'
import { announce, sendChangedTasks } from './messages.js'
import { currentFile, type OwnedSession, Owner, type OwnerOptions, runnerState } from './owner.js'
import { isFile, wasSkippedAtRuntime, willRun } from './task-tree.js'
import { PASSED, type Verdict } from './verdict.js'
import { finishPrinting, warn } from './warnings.js'

type Method = (this: Runner, task: never, ...rest: unknown[]) => unknown
/** Calls the runner's own method, with the arguments that our wrapper got. */
type Original = () => unknown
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
    onWorkerCleanup(() => warnOnError(finishFile).then(finishPrinting))
    startRunningTasks()
  } catch (error) {
    // Tests that open no session can still run.
    state.setupError = error
  }
}

/** Turns an error into a warning. Sessions that `action` did not reach stay on disk. */
async function warnOnError<T>(action: () => T, task?: Task): Promise<Awaited<T> | undefined> {
  try {
    return await action()
  } catch (error) {
    warn(task, couldNot('follow this task, so its directories stay', error))
  }
}

const WRAPPERS: Record<string, (task: never, original: Original) => unknown> = {
  // These two must not await the original method first. `storeOwnerIfNeeded` only affects the runner's own code if it
  // is called before the first `await`.
  onBeforeRunSuite: (suite: Suite, original: Original) =>
    Promise.all([original(), warnOnError(() => startSuite(suite), suite)]),
  onBeforeTryTask: (test: Test, original: Original) =>
    Promise.all([original(), warnOnError(() => currentFile().hasAroundHooks || startAttempt(test), test)]),

  async onTaskFinished(test: Test, original: Original) {
    await warnOnError(() => endBody(test), test)
    return original()
  },

  async onAfterRunTask(test: Test, original: Original) {
    const owner = existingOwner(test)
    if (owner) await warnOnError(() => finishOwner(owner, true), test)
    await original()
    // Announcing sends the test's result to the main process. Before `original()`, that would make `--bail` count the
    // failure twice.
    if (owner) await warnOnError(() => announce(owner), test)
  },

  async onAfterRunSuite(suite: Suite, original: Original) {
    await original()
    await warnOnError(finishSkippedTests, suite)
    if (!isFile(suite)) return finishAndAnnounce(existingOwner(suite))
    await warnOnError(finishFile, suite)
    await finishPrinting()
  },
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

/** If a running test or hook is the first to import the package, we missed the start of the tasks around it. */
function startRunningTasks(): void {
  const file = fileOfLatestTask()
  if (!file?.result) return
  const visit = (task: Task): void => {
    if (!task.result?.startTime || task.result.duration !== undefined || task.mode !== 'run') return
    start(task)
    if (task.type === 'suite') task.tasks.forEach(visit)
  }
  attachFileTask(file)
  visit(file)
}

function attachFileTask(task: File): void {
  currentFile().attach(task)
  // The hook gets no timeout. It only waits for deferred actions, which have one of their own.
  if (currentFile().hasAroundHooks) addOutermostAroundEach(task, outermostAroundEach)
}

/** Runs outside the user's `aroundEach` hooks, so that sessions opened in those belong to the attempt. */
const outermostAroundEach: AroundHook = async (runTest, { task }) => {
  await warnOnError(() => startAttempt(task), task)
  await runTest()
  const errors = (await warnOnError(() => existingOwner(task)?.closeInLastHook(), task)) ?? []
  // Vitest reports each error of an AggregateError. From this hook, it would report an array as one error.
  if (errors.length > 0) throw new AggregateError(errors)
}

function start(task: Task, options?: OwnerOptions): Owner {
  const { owners, running } = runnerState()
  const owner = (task.type === 'suite' && existingOwner(task)) || new Owner(task, currentFile(), options)
  if (!isFile(task)) owners.set(task, owner)
  running.add(owner)
  return owner
}

async function startSuite(suite: Suite): Promise<void> {
  if (isFile(suite)) attachFileTask(suite)
  if (!willRun(suite)) return isFile(suite) ? finishFile() : undefined
  const owner = start(suite)
  storeOwnerIfNeeded(owner)
  await finishSkippedTests()
  notify('onStart', owner)
}

async function startAttempt(test: Test): Promise<void> {
  const previous = existingOwner(test)
  currentFile().noteIfTimedOut(previous)
  const owner = start(test, { previous, hasLastHook: currentFile().hasAroundHooks })
  storeOwnerIfNeeded(owner)
  if (previous) await warnOnError(() => finishOwner(previous, false), test)
  await finishSkippedTests()
  notify('onStart', owner)
}

function endBody(test: Test): void {
  const owner = existingOwner(test)
  if (!owner) return
  owner.noteBodyEnd()
  notify('onBodyEnd', owner)
}

async function finishSkippedTests(): Promise<void> {
  for (const owner of runnerState().running) if (wasSkippedAtRuntime(owner.task)) await finishAndAnnounce(owner)
}

// Finishes the owners that never ran, and then the file. A skipped suite can own sessions, because Vitest runs its
// `describe` callback while it collects the file.
async function finishFile(): Promise<void> {
  const { owners, file } = runnerState()
  for (const owner of [...owners.values()].reverse()) await finishAndAnnounce(owner)
  if (!file || file.owner.stage === 'finished') return
  await finishAndAnnounce(file.owner)
  await sendChangedTasks(file)
}

async function finishAndAnnounce(owner: Owner | undefined): Promise<void> {
  if (!owner) return
  await warnOnError(() => finishOwner(owner, true), owner.task)
  await warnOnError(() => announce(owner), owner.task)
}

/** Reaches the verdict, and keeps or removes the sessions. `isLast` is false if another attempt follows. */
async function finishOwner(owner: Owner, isLast: boolean): Promise<void> {
  const { owners, running, workerSessions } = runnerState()
  // Two concurrent tasks can both find the same skipped test. Only the first finishes it.
  if (wasSkippedAtRuntime(owner.task) && !running.delete(owner)) return
  owner.file.noteIfTimedOut(owner)
  try {
    await Promise.all(notify('onBeforeVerdict', owner))
    await owner.closeAfterHooks(isLast)
    const verdict = owner.verdict(isLast)
    notify('onVerdict', owner, verdict)
    owner.markFinished()
    for (const session of owner.sessions) await warnOnError(() => session.keepOrRemove(verdict), owner.task)
    if (!isLast) return
    for (const session of workerSessions) await warnOnError(() => shareVerdict(owner, verdict, session), owner.task)
  } finally {
    owner.markFinished()
    owner.sessions.clear()
    running.delete(owner)
    if (owners.get(owner.task) === owner) owners.delete(owner.task)
  }
}

// By the time that a worker's session closes, no task is left to announce it. So it gets the verdict of each task that
// used it and failed, and a pass at the end of each file.
function shareVerdict(owner: Owner, verdict: Verdict, session: OwnedSession): void {
  if (verdict.failed && session.isUsedBy(owner)) session.keepIfRequired(owner, verdict)
  else if (owner.kind === 'file') session.keepIfRequired(owner, PASSED)
}
