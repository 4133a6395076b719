// Reads from Vitest's results whether an owner failed. Each attempt at a test is judged on its own.
import type { File, Task, Test } from './internals.js'
import { isSkipped, parentOf } from './task.js'

export interface Verdict {
  failed: boolean
  /** The first line of the first error. */
  error?: string
}

interface AttemptStart {
  /** Errors add up over attempts. */
  errorCount: number
  /** Before Vitest 5, the state stays `fail` for all repeats after one that failed. */
  wasFailing: boolean
}

const CLEAN_START: AttemptStart = { errorCount: 0, wasFailing: false }
const starts = new WeakMap<Task, AttemptStart>()

export function noteAttemptStart(test: Test): void {
  const errorCount = test.result?.errors?.length ?? 0
  const wasFailing = test.result?.state === 'fail'
  if (errorCount > 0 || wasFailing) starts.set(test, { errorCount, wasFailing })
}

export function attemptHasThrown(task: Task): boolean {
  return hasNewErrors(task) || (task.result?.state === 'fail' && !startOf(task).wasFailing)
}

function hasNewErrors(task: Task): boolean {
  return (task.result?.errors?.length ?? 0) > startOf(task).errorCount
}

function startOf(task: Task): AttemptStart {
  return starts.get(task) ?? CLEAN_START
}

/** For an attempt that the test's final state does not speak for. `threw` was read before `test.fails` applied. */
export function judgeAttempt(test: Test, threw: boolean): Verdict {
  if (isSkipped(test)) return { failed: false }
  // By now the state may speak for all repeats together.
  return verdict(test, test.fails ? !threw : threw || hasNewErrors(test))
}

export function judgeFinal(task: Task, file: File): Verdict {
  // A suite has no result if its file failed to load. A file has none if it was only listed.
  if (!task.result) {
    return task !== file && task.mode === 'run' ? judgeFinal(parentOf(task) ?? file, file) : { failed: false }
  }
  // Any state but these, known or not, keeps the directory.
  return verdict(task, task.result.state !== 'pass' && task.result.state !== 'todo' && !isSkipped(task))
}

function verdict(task: Task, failed: boolean): Verdict {
  return failed ? { failed, error: firstError(task)?.split(/\r?\n/, 1)[0] } : { failed }
}

function firstError(task: Task): string | undefined {
  const errors = task.result?.errors
  const error = errors?.[startOf(task).errorCount] ?? errors?.at(-1)
  if (error) return String(error.message ?? error)
  const failedChild = task.type === 'suite' && task.tasks.find((child) => child.result?.state === 'fail')
  return failedChild ? firstError(failedChild) : undefined
}
