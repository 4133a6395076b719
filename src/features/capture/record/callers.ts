// Knows which attempts of a test file are running, and which of them a call to `node:fs` comes from.
import { storedOwner } from '../../../core/vitest/calling-code.js'
import type { Owner } from '../../../core/vitest/owner.js'
import { isWithin, parentOf } from '../../../core/vitest/task-tree.js'
import type { Activity } from './activity.js'

export class Callers {
  readonly #outsideTests: Activity
  /** Oldest first. */
  readonly #running = new Map<Owner, Activity>()
  /** Vitest cannot stop the body of a test that timed out, so its calls go on among those of later tests. */
  readonly #timedOut = new WeakSet<Owner>()
  readonly #afterTimeouts: Activity
  /** Suites that have started and whose first test has not, so that their `beforeAll` hooks may be running. */
  readonly #startingSuites = new Set<Owner>()

  /** `afterTimeouts` gets the calls of all the bodies that have timed out. */
  constructor(outsideTests: Activity, afterTimeouts: Activity) {
    this.#outsideTests = outsideTests
    this.#afterTimeouts = afterTimeouts
  }

  startSuite(suite: Owner): void {
    this.#endStartOfParent(suite)
    this.#startingSuites.add(suite)
  }

  startAttempt(owner: Owner, attempt: Activity): void {
    this.#endStartOfParent(owner)
    attempt.writtenByNeighbours.push(this.#afterTimeouts.written)
    for (const other of this.#running.values()) {
      other.writtenByNeighbours.push(attempt.written)
      attempt.writtenByNeighbours.push(other.written)
    }
    this.#running.set(owner, attempt)
  }

  finish(owner: Owner): void {
    if (owner.hasTimedOut) this.#timedOut.add(owner)
    this.#running.delete(owner)
    this.#startingSuites.delete(owner)
  }

  get isSuiteStarting(): boolean {
    return this.#startingSuites.size > 0
  }

  /** The attempts that are running, oldest first. */
  attempts(): Activity[] {
    return [...this.#running.values()]
  }

  /** Everyone whose code may be running. Any of them may have started a child process. Never empty. */
  all(): Activity[] {
    const attempts = this.attempts()
    return attempts.length === 0 || this.isSuiteStarting ? [...attempts, this.#outsideTests] : attempts
  }

  /** Those that the calling code may belong to. Never empty. */
  current(): Activity[] {
    const owner = storedOwner()
    if (!owner) return this.all()
    const attempt = this.#timedOut.has(owner) ? this.#afterTimeouts : this.#running.get(owner)
    if (attempt) return [attempt]
    // A server that an earlier test or a `beforeAll` hook started inherits that owner, and works for the later tests.
    if (owner.isFinished) return this.all()
    const inSuite = [...this.#running].flatMap(([{ task }, each]) => (isWithin(task, owner.task) ? each : []))
    return inSuite.length > 0 ? inSuite : [this.#outsideTests]
  }

  #endStartOfParent({ task }: Owner): void {
    for (const suite of this.#startingSuites) if (suite.task === parentOf(task)) this.#startingSuites.delete(suite)
  }
}
