// Finds the task whose code is running. Vitest's own pointer is right only while tasks take turns; otherwise the
// answer travels with the async context. That slows every promise before Node 24, so it is used only where needed.
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { providedOptions } from './from-plugin.js'
import { type File, missingInternal, runnerParts, type Task, type Test, worker } from './internals.js'
import { hasEnded, isFile, overlapsOthers, parentOf } from './task.js'

const { AsyncLocalStorage } = process.getBuiltinModule('node:async_hooks')

const followed = new AsyncLocalStorage<Task>()
// The body of a test that timed out keeps running, while Vitest points at the next test.
const filesWithTimeouts = new WeakSet<File>()

/** Ties the running code, and all that it starts, to `task`. */
export function follow(task: Task): void {
  if (overlapsOthers(task) && followed.getStore() !== task) followed.enterWith(task)
}

export function noteStart(task: Task): void {
  if (filesWithTimeouts.has(task.file) || (overlapsOthers(task) && providedOptions())) followed.enterWith(task)
}

export function noteEnd(test: Test): void {
  if (test.context.signal.aborted) filesWithTimeouts.add(test.file)
}

/** The innermost test, suite or file around the caller. Throws rather than guess. */
export function callingTask(): Task {
  const { current } = worker()
  if (!current) throw missingInternal('current task')
  if (isFile(current) && !current.result) return runnerParts().getCurrentSuite().suite ?? current

  const pointed = stillRunning(current)
  const stored = followed.getStore()
  const caller = stored?.file === pointed.file ? stored : undefined
  if (filesWithTimeouts.has(pointed.file)) refuseLateCall(caller, pointed)
  if (!isAmbiguous(pointed)) return pointed
  if (caller) return stillRunning(caller)
  throw new TempSessionError(
    'Tests run concurrently here, so the owner of this temp session is unknown. Pass the task from the test context, ' +
      'as in tempSession({ task }), or add tempSessionPlugin() to the Vitest config.',
  )
}

function stillRunning(task: Task): Task {
  const parent = parentOf(task)
  return parent && hasEnded(task) ? stillRunning(parent) : task
}

function isAmbiguous(pointed: Task): boolean {
  if (overlapsOthers(pointed)) return true
  // When one concurrent task ends, the pointer falls back to the suite while the others run on.
  return pointed.type === 'suite' && pointed.tasks.some((task) => task.result?.startTime && !hasEnded(task))
}

function refuseLateCall(caller: Task | undefined, pointed: Task): void {
  const timedOut = caller?.type === 'test' && hasEnded(caller) && caller.context.signal.aborted
  if (!timedOut && (caller || pointed.type !== 'test')) return
  throw new TempSessionError(
    `This call ${caller ? `comes from ${quote(caller.name)}, which` : 'may come from a test that'} timed out and ` +
      'can no longer own a temp session. Stop that work when the test ends, or pass tempSession({ task }).',
  )
}
