// Knows which attempts of a test file are running, and which of them a call to `node:fs` comes from.
import { storedOwner } from '../../../core/vitest/calling-code.js'
import type { Owner } from '../../../core/vitest/owner.js'
import { isWithin, parentOf } from '../../../core/vitest/task-tree.js'
import type { Activity } from './activity.js'

export class Callers {
  /** Oldest first. */
  readonly #running = new Map<Owner, Activity>()
  /** Vitest cannot stop the body of a test that timed out, so its calls go on among those of later tests. */
  readonly #timedOut = new WeakMap<Owner, Activity>()
  /** Suites that have started and whose first test has not, so that their `beforeAll` hooks may be running. */
  readonly #startingSuites = new Set<Owner>()

  constructor(private readonly outsideTests: Activity) {}

  startSuite(suite: Owner): void {
    this.#endStartOfParent(suite)
    this.#startingSuites.add(suite)
  }

  startAttempt(owner: Owner, attempt: Activity): void {
    this.#endStartOfParent(owner)
    for (const { targets } of this.#running.values())
      for (const target of targets.keys()) attempt.addTargetOfOthers(target)
    this.#running.set(owner, attempt)
  }

  finish(owner: Owner): void {
    const attempt = this.#running.get(owner)
    if (attempt && owner.hasTimedOut) this.#timedOut.set(owner, attempt)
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
    return attempts.length === 0 || this.isSuiteStarting ? [...attempts, this.outsideTests] : attempts
  }

  /** Those that the calling code may belong to. Never empty. */
  current(): Activity[] {
    const owner = storedOwner()
    if (!owner) return this.all()
    const attempt = this.#running.get(owner) ?? this.#timedOut.get(owner)
    if (attempt) return [attempt]
    // A server that an earlier test or a `beforeAll` hook started inherits that owner, and works for the later tests.
    if (owner.stage === 'finished') return this.all()
    const inSuite = [...this.#running].flatMap(([{ task }, each]) => (isWithin(task, owner.task) ? each : []))
    return inSuite.length > 0 ? inSuite : [this.outsideTests]
  }

  #endStartOfParent({ task }: Owner): void {
    for (const suite of this.#startingSuites) if (suite.task === parentOf(task)) this.#startingSuites.delete(suite)
  }
}
