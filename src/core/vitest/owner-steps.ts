// Starts and finishes owners as Vitest's runner goes through a file. Nothing that is thrown here reaches the runner.
import { couldNot } from '../errors.js'
import { existingOwner, storeOwnerIfNeeded } from './calling-code.js'
import type { AroundHook, File, Suite, Task, Test } from './internals.js'
import { addOutermostAroundEach, fileOfLatestTask } from './internals.js'
import { notify } from './listeners.js'
import { announce, sendChangedTasks } from './messages.js'
import { currentFile, Owner, type OwnerOptions, runnerState } from './owner.js'
import { reportRejectionsSince } from './rejections.js'
import { isFile, wasSkippedAtRuntime, willRun } from './task-tree.js'
import { finishPrinting, warn } from './warnings.js'
import { shareVerdict } from './worker-sessions.js'

/** Calls the runner's own method, with the arguments that our wrapper got. */
export type Original = () => unknown

/** Turns an error into a warning. Sessions that `action` did not reach stay on disk. */
async function warnOnError<T>(action: () => T, task?: Task): Promise<Awaited<T> | undefined> {
  try {
    return await action()
  } catch (error) {
    warn(task, couldNot('follow this task, so its directories stay', error))
  }
}

/** By the name of the runner's method. runner-hooks.ts installs them. */
export const WRAPPERS: Record<string, (task: never, original: Original) => unknown> = {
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
    // failure twice. With `--bail=2` or more, timing still decides which test is the last, as it does without us.
    if (owner) await warnOnError(() => announce(owner), test)
  },

  async onAfterRunSuite(suite: Suite, original: Original) {
    await original()
    await warnOnError(finishSkippedTests, suite)
    await (isFile(suite) ? finishFileAndPrint(suite) : finishAndAnnounce(existingOwner(suite)))
  },
}

/** For the end of a file. It may be the worker's last, so its warnings must have been printed by then. */
export async function finishFileAndPrint(task?: Task): Promise<void> {
  await warnOnError(finishFile, task)
  await finishPrinting()
}

/** If a running test or hook is the first to import the package, we missed the start of the tasks around it. */
export function startRunningTasks(): void {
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
  await Promise.all(notify('onFileEnd', file.owner))
  await sendChangedTasks(file)
}

async function finishAndAnnounce(owner: Owner | undefined): Promise<void> {
  if (!owner) return
  await warnOnError(() => finishOwner(owner, true), owner.task)
  await warnOnError(() => announce(owner), owner.task)
}

/** Reaches the verdict, and keeps or removes the sessions. `isLast` is false if another attempt follows. */
async function finishOwner(owner: Owner, isLast: boolean): Promise<void> {
  const { owners, running } = runnerState()
  // Two concurrent tasks can both find the same skipped test. Only the first finishes it.
  if (wasSkippedAtRuntime(owner.task) && !running.delete(owner)) return
  owner.file.noteIfTimedOut(owner)
  try {
    await Promise.all(notify('onBeforeVerdict', owner))
    await owner.closeAfterHooks(isLast)
    const result = owner.verdict(isLast)
    // `onFailure` stops child processes. An unhandled error must not cause that, as it could fail a later test.
    if (result.failed) await Promise.all(notify('onFailure', owner))
    else if (owner.sessions.size > 0) await reportRejectionsSince(owner.rejectionsBefore)
    const verdict = result.failed ? result : (owner.unhandled ?? result)
    notify('onVerdict', owner, verdict)
    owner.markFinished()
    for (const session of owner.sessions) await warnOnError(() => session.keepOrRemove(verdict), owner.task)
    if (isLast) shareVerdict(owner, verdict)
  } finally {
    owner.markFinished()
    owner.sessions.clear()
    running.delete(owner)
    if (owners.get(owner.task) === owner) owners.delete(owner.task)
  }
}
