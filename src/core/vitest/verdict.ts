// Reads from Vitest's results whether an owner failed. Each attempt at a test is judged on its own.
import { messageOf } from '../errors.js'
import { firstLine } from '../text.js'
import { attemptsOf, type Task, type Test } from './internals.js'
import { isSkipped, parentOf } from './task-tree.js'

export interface Verdict {
  failed: boolean
  /** The first line of the first error. */
  error?: string
  /** The whole message of each error, and the lines in which its diff differs. The listing looks for paths in this. */
  errorText?: string
  /** True if the owner has passed, and Vitest reported an unhandled error while it ran. */
  isUnhandled?: boolean
}

export const PASSED: Verdict = { failed: false }

/** Vitest has one result for all retries and repeats of a test. This works out which part is due to one attempt. */
export class Attempt {
  /** `result.errors` keeps the errors of earlier attempts. */
  readonly #earlierErrors: number
  /** Before Vitest 5, the state stays `fail` for all repeats after one that failed. */
  readonly #wasFailing: boolean
  /** Vitest 5 keeps a list of attempts. */
  readonly #index: number
  #threw = false
  #summaryAtBodyEnd: string | undefined
  /** True if the hooks and fixtures after the body have all run without an error. Set by {@link noteTeardownEnd}. */
  didTeardownSucceed = false

  constructor(private readonly test: Test) {
    this.#earlierErrors = test.result?.errors?.length ?? 0
    this.#wasFailing = test.result?.state === 'fail'
    this.#index = attemptsOf(test).length
  }

  /** A string that changes whenever the test or one of its hooks throws. */
  get #summary(): string {
    return `${this.test.result?.errors?.length} ${this.test.result?.state} ${isSkipped(this.test)}`
  }

  get #hasNewErrors(): boolean {
    return (this.test.result?.errors?.length ?? 0) > this.#earlierErrors
  }

  /** Must be called while the attempt runs. The answer is remembered, because `test.fails` clears the errors later. */
  hasThrown(): boolean {
    this.#threw ||= this.#hasNewErrors || (this.test.result?.state === 'fail' && !this.#wasFailing)
    return this.#threw
  }

  noteBodyEnd(): void {
    this.hasThrown()
    this.#summaryAtBodyEnd = this.#summary
  }

  noteTeardownEnd(): void {
    this.hasThrown()
    this.didTeardownSucceed = this.#summary === this.#summaryAtBodyEnd
  }

  verdict(isLast: boolean): Verdict {
    return this.#hasFailed(isLast) ? failure(this.test, this.#earlierErrors) : PASSED
  }

  #hasFailed(isLast: boolean): boolean {
    const test = this.test
    // Only a pass or a skip removes the directory. A state that a future Vitest adds keeps it.
    if (isLast && (test.result?.state === 'pass' || isSkipped(test))) return false
    if (isLast && !test.repeats) return true
    const listed = attemptsOf(test)[this.#index]
    if (listed) return listed.state === 'fail'
    // Before Vitest 5, a repeat that throws an empty array or `AggregateError` after a failed one leaves no trace.
    return test.fails ? !this.#threw && (isLast || !this.#hasNewErrors) : this.#threw || this.#hasNewErrors
  }
}

/** `type` is what Vitest calls the error, as in `Unhandled Rejection`. */
export function verdictOfUnhandled(error: unknown, type: string): Verdict {
  return {
    failed: true,
    isUnhandled: true,
    error: `${type}: ${firstLine(messageOf(error))}`,
    errorText: messageOf(error),
  }
}

/** For a suite or file, or a test that never started. */
export function verdictOfSuite(task: Task, file: Task): Verdict {
  // A suite has no result if its parent was skipped or its file failed to load. A file has none if it was only listed.
  if (!task.result) return task === file ? PASSED : verdictOfSuite(parentOf(task) ?? file, file)
  const { state } = task.result
  // Cancelling a run marks each running suite as skipped, even one with a failed test.
  const failed = state === 'skip' ? holdsFailure(task) : state !== 'pass' && state !== 'todo'
  return failed ? failure(task, 0) : PASSED
}

function holdsFailure(task: Task): boolean {
  return task.result?.state === 'fail' || (task.type === 'suite' && task.tasks.some(holdsFailure))
}

function textOf(error: { diff?: unknown } | undefined): string {
  const { stripVTControlCharacters } = process.getBuiltinModule('node:util')
  const lines = stripVTControlCharacters(typeof error?.diff === 'string' ? error.diff : '').match(/^[-+] .*/gm) ?? []
  return [messageOf(error), ...lines].join('\n')
}

function failure(task: Task, earlierErrors: number): Verdict {
  const errors = task.result?.errors ?? []
  if (errors.length > 0) {
    const own = errors.slice(Math.min(earlierErrors, errors.length - 1))
    return { failed: true, error: firstLine(messageOf(own[0])), errorText: own.map(textOf).join('\n') }
  }
  const failedChild = task.type === 'suite' && task.tasks.find(holdsFailure)
  return failedChild ? failure(failedChild, 0) : { failed: true }
}
