import { messageOf, TempSessionError } from '../errors.js'
import { andThen, type Pending } from '../pending.js'
import { quote } from '../text.js'
import { type Announcement, announce, publish } from './announce.js'
import { type File, type Task, worker } from './internals.js'
import { hasEnded } from './task.js'
import { attemptHasThrown, judgeAttempt, judgeFinal, type Verdict } from './verdict.js'

/** What an owner holds until its verdict. */
export interface Holding {
  /** Runs outstanding teardown. May be called again. Never throws. */
  exit(): Pending
  /** Removes or keeps the directory. Never throws. */
  settle(verdict: Verdict): Announcement | undefined
}

/** One attempt at a test, or a suite or file: what sessions belong to. */
export class Owner {
  readonly task: Task
  /** Read from the worker, as Vitest 3 does not tell a suite its file until collection is over. */
  readonly file: File
  readonly holdings = new Set<Holding>()
  /** Called if the test is attempted again. */
  readonly onRetry: (() => void)[] = []
  #errors: unknown[] = []
  #threw: boolean | undefined
  #isSettled = false

  constructor(task: Task) {
    this.task = task
    this.file = task.file ?? worker().current?.file
    if (hasEnded(task)) this.#refuse()
  }

  assertRunning(): void {
    if (this.#isSettled) this.#refuse()
  }

  /** Fails the owner. Throwing at the caller instead could hide the error that is already on its way there. */
  fail(error: unknown): void {
    this.#errors.push(error)
  }

  /** Ends an attempt's sessions while Vitest still takes errors, and may still retry. */
  leave(): Pending {
    return andThen(this.#exitAll(), () => {
      this.#threw = this.#errors.length > 0 || attemptHasThrown(this.task)
      // Vitest reports each error of a thrown array.
      if (this.#errors.length > 0) throw this.#errors.splice(0)
    })
  }

  /** Judges the sessions. The announcements wait in `unannounced` until the task's result is final. */
  settle(isFinal: boolean): Pending {
    this.#isSettled = true
    return andThen(this.#exitAll(), () => {
      const hadLateErrors = this.#recordLateErrors(isFinal)
      const verdict = this.#judge(isFinal)
      const announcements = [...this.holdings].flatMap((holding) => holding.settle(verdict) ?? [])
      this.holdings.clear()
      if (announcements.length > 0) {
        unannounced.set(this.task, [...(unannounced.get(this.task) ?? []), ...announcements])
      }
      if (!isFinal) for (const listener of this.onRetry) listener()
      return hadLateErrors ? publish([this.task]) : undefined
    })
  }

  // Newest first, each after the one before has finished.
  #exitAll(remaining = [...this.holdings]): Pending {
    for (let holding = remaining.pop(); holding; holding = remaining.pop()) {
      const pending = holding.exit()
      if (pending) return pending.then(() => this.#exitAll(remaining))
    }
    return undefined
  }

  // No hook is left to throw from, so these go straight into the result.
  #recordLateErrors(isFinal: boolean): boolean {
    if (this.#errors.length === 0) return false
    const errors = this.#errors.splice(0).map((error) => {
      const { name = 'Error', stack } = (error ?? {}) as Partial<Error>
      return { name: String(name), message: messageOf(error), stack: stack && String(stack) }
    })
    this.task.result ??= { state: 'fail' }
    this.task.result.errors = [...(this.task.result.errors ?? []), ...errors]
    if (isFinal) this.task.result.state = 'fail'
    return true
  }

  #judge(isFinal: boolean): Verdict {
    const { task } = this
    if (task.type !== 'test' || (isFinal && !task.repeats)) return judgeFinal(task, this.file)
    return judgeAttempt(task, this.#threw ?? attemptHasThrown(task))
  }

  #refuse(): never {
    throw new TempSessionError(
      `${quote(this.task.name)} has finished and can no longer own a temp session. ` +
        'Call tempSession() in the test or suite that uses it, and await the work before that ends.',
    )
  }
}

const unannounced = new WeakMap<Task, Announcement[]>()

export function announceKept(task: Task): Pending {
  const announcements = unannounced.get(task)
  unannounced.delete(task)
  return announcements && announce(task, announcements)
}
