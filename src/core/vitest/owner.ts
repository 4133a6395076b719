// What sessions belong to, and the worker's record of who is running.
import type { AsyncLocalStorage } from 'node:async_hooks'
import { path, withoutSpies } from '../disk/system.js'
import { describeError, TempSessionError } from '../errors.js'
import { sharedState } from '../shared-state.js'
import type { KeptSession } from '../store/record.js'
import { quote } from '../text.js'
import { type File, onLastFinish, type Runner, type Task, worker } from './internals.js'
import { isFile } from './task-tree.js'
import { Attempt, judgeWhole, type Verdict } from './verdict.js'

/** What an owner holds until its verdict. */
export interface Holding {
  owner: Owner
  /** While it is in a block that is still open: what {@link Owner.countFixtures} gave when that began. */
  readonly blockStart: number | undefined
  /** The test's body is over, and its `afterEach` hooks have yet to run. */
  noteBodyEnd(): void
  /** Runs outstanding teardown. May be called again. */
  exit(): Promise<void> | undefined
  /** For one that outlives `user`: keeps the directory if that is due, while there is a task to report it on. */
  review(user: Owner, verdict: Verdict): void
  /** Removes or keeps the directory. */
  settle(verdict: Verdict): Promise<void>
}

export interface Announcement {
  session: KeptSession
  message: string
  attachments: { title: string; contentType: string; body: string }[]
}

/** For features that follow every task, with or without a session. */
export interface Listener {
  /** A suite or file starts, or an attempt at a test, before any of its hooks. */
  start?(owner: Owner): void
  bodyEnd?(owner: Owner): void
  /** Just before the owner's sessions are settled. It can still open one. */
  verdict?(owner: Owner, verdict: Verdict): void
}

/** One pass over one test file, from its setup files to its verdict. */
export class TestFile {
  readonly worker = worker()
  readonly path = this.worker.filepath ?? ''
  /** Its task is a stand-in until the file starts to run: Vitest 3 shows the real one no sooner. */
  readonly owner: Owner
  /** Tasks whose result or meta changed after Vitest had sent it. */
  readonly unsent = new Set<Task>()
  hasAroundHooks = false
  /** The body of a test that timed out keeps running among later tests. */
  hasTimeouts = false

  constructor() {
    const name = withoutSpies(() => path.relative(this.worker.config.root, this.path))
    const standIn = { type: 'suite', mode: 'run', name, filepath: this.path, tasks: [], meta: {} }
    this.owner = new Owner(standIn as object as File, this)
  }
}

interface RunnerState {
  isWatching: boolean
  /** Why the runner cannot be watched, which rules out sessions. */
  obstacle?: unknown
  runner?: Runner
  file?: TestFile
  /** The current file's suites and tests that have not had their verdict. */
  owners: Map<Task, Owner>
  /** In the order that they started. */
  running: Set<Owner>
  /** For what outlives every task, such as a worker-scoped fixture. */
  beyondFiles: Set<Holding>
  followed?: AsyncLocalStorage<Owner>
  listeners: Map<string, Listener>
}

export const runnerState = sharedState(
  'runner',
  (): RunnerState => ({
    isWatching: false,
    owners: new Map(),
    running: new Set(),
    beyondFiles: new Set(),
    listeners: new Map(),
  }),
)

/** `job` follows "could not" in a warning. Each job has one listener, however many copies of the package ask. */
export function listen(job: string, listener: Listener): void {
  runnerState().listeners.set(job, listener)
}

export function currentFile(): TestFile {
  const state = runnerState()
  const now = worker()
  if (state.file?.worker !== now || state.file.path !== (now.filepath ?? '')) state.file = new TestFile()
  return state.file
}

/** One attempt at a test, or a suite or file. */
export class Owner {
  task: Task
  readonly file: TestFile
  readonly attempt: Attempt | undefined
  readonly holdings = new Set<Holding>()
  /** They wait until the task's result is final, over all attempts. */
  announcements: Announcement[] = []
  /** Called if the test is attempted again. */
  readonly onRetry: (() => void)[] = []
  /** It stands for no task, and whoever made it ends it. Its `task` only lends a name. */
  isDetached = false
  /** Our `aroundEach` hook will call {@link leave}, so no finish hook need do so. */
  isSurrounded = false
  hasEnded = false
  /** Only then is its own code sure to be followed, and so told from a body that timed out. */
  startedAfterTimeout = false
  /** Vitest 5 replaces the context's signal for each attempt. */
  readonly #signal: AbortSignal | undefined
  readonly #errors: unknown[] = []
  #hasFinishHook = false
  #progressAtBodyEnd: string | undefined
  #wasTeardownWhole: boolean | undefined

  constructor(task: Task, file: TestFile) {
    this.task = task
    this.file = file
    this.attempt = task.type === 'test' && task.result ? new Attempt(task) : undefined
    this.#signal = task.type === 'test' ? task.context.signal : undefined
  }

  static detached(file: TestFile): Owner {
    return Object.assign(new Owner(file.owner.task, file), { isDetached: true })
  }

  get kind(): 'test' | 'suite' | 'file' {
    return isFile(this.task) ? 'file' : this.task.type
  }

  /** Or was cancelled. Either way, its body may still be running. */
  get hasTimedOut(): boolean {
    return this.#signal?.aborted ?? false
  }

  assertRunning(): void {
    if (this.hasEnded) refuseEnded(this.task)
  }

  hold(holding: Holding): void {
    holding.owner = this
    this.holdings.add(holding)
    this.#leaveInTime()
  }

  /** Fails the owner. Throwing at the caller instead could hide the error that is already on its way there. */
  fail(error: unknown): void {
    this.#errors.push(error)
    this.#leaveInTime()
  }

  takeErrors(): unknown[] {
    return this.#errors.splice(0)
  }

  /** Vitest adds each fixture to the test's context once it is set up. */
  countFixtures(): number {
    return this.task.type === 'test' ? Object.keys(this.task.context).length : 0
  }

  noteBodyEnd(): void {
    this.attempt?.hasThrown()
    this.#progressAtBodyEnd = this.attempt?.progress()
    for (const holding of this.holdings) holding.noteBodyEnd()
  }

  /** Ends an attempt's sessions while Vitest still takes errors, and may still retry. Returns the user's errors. */
  async leave(): Promise<unknown[]> {
    this.#wasTeardownWhole = this.#progressAtBodyEnd === this.attempt?.progress()
    this.attempt?.hasThrown()
    await this.#exitAll()
    return this.takeErrors()
  }

  /** Ends what is still open, hands on what outlives the owner, and judges it. */
  async conclude(isLast: boolean): Promise<Verdict> {
    await this.#exitAll()
    for (const holding of this.holdings) if (this.#isOutlivedBy(holding)) this.#handOn(holding)
    this.#recordLateErrors(isLast)
    return this.attempt?.judge(isLast) ?? judgeWhole(this.task, this.file.owner.task)
  }

  #leaveInTime(): void {
    if (this.task.type !== 'test' || this.isSurrounded || this.#hasFinishHook || this.hasEnded) return
    this.#hasFinishHook = true
    onLastFinish(this.task, async () => {
      const errors = await this.leave()
      // Vitest reports each error of a thrown array.
      if (errors.length > 0) throw errors
    })
  }

  // Newest first, each after the one before has finished.
  async #exitAll(): Promise<void> {
    for (const holding of [...this.holdings].reverse()) if (!this.#isOutlivedBy(holding)) await holding.exit()
  }

  // Vitest sets up a file- or worker-scoped fixture inside the first test or hook that asks for it. So a block that
  // began before a fixture was ready, and is still open after a whole teardown, is that fixture's.
  #isOutlivedBy({ blockStart }: Holding): boolean {
    const { task } = this
    if (blockStart === undefined || !task.result) return false
    if (task.type === 'suite') return !task.result.errors?.length
    return blockStart < this.countFixtures() && this.#wasTeardownWhole === true && !this.hasTimedOut
  }

  #handOn(holding: Holding): void {
    this.holdings.delete(holding)
    if (this.kind === 'file') holdBeyondFiles(holding, Owner.detached(this.file))
    else this.file.owner.hold(holding)
  }

  // No hook is left to throw from, so these go straight into the result.
  #recordLateErrors(isLast: boolean): void {
    const errors = this.takeErrors().map(describeError)
    if (errors.length === 0) return
    this.task.result ??= { state: 'fail' }
    this.task.result.errors = [...(this.task.result.errors ?? []), ...errors]
    if (isLast) this.task.result.state = 'fail'
    this.file.unsent.add(this.task)
  }
}

export function holdBeyondFiles(holding: Holding, detached: Owner): void {
  detached.hold(holding)
  runnerState().beyondFiles.add(holding)
}

export function refuseEnded(task: Task): never {
  throw new TempSessionError(
    `${quote(task.name)} has finished and can no longer own a temp session. ` +
      'Call tempSession() in the test or suite that uses it, and await the work before that ends.',
  )
}
