import { path, withoutSpies } from '../disk/system.js'
import { describeError, TempSessionError } from '../errors.js'
import { sharedState } from '../shared-state.js'
import type { KeptSession } from '../store/record.js'
import { quote } from '../text.js'
import {
  type File,
  onLastFinish,
  onUnhandledError,
  type Runner,
  type Task,
  workerConfig,
  workerFile,
} from './internals.js'
import { rejections } from './rejections.js'
import { isFile, usesAroundEach } from './task-tree.js'
import { countTimeouts, noteTimeout } from './timed-out.js'
import { Attempt, type Verdict, verdictOfSuite, verdictOfUnhandled } from './verdict.js'

/** What an owner needs of a session. `Session` in session/session.ts implements it. */
export interface OwnedSession {
  readonly owner: Owner
  readonly handle: object
  /** While the session's block is open: how many fixtures the test had when the block began. Otherwise undefined. */
  readonly fixturesAtBlockStart: number | undefined
  /** Called after the test's body, before its `afterEach` hooks. */
  noteBodyEnd(): void
  /** Runs the deferred actions and restores `cwd` and `env`. The directory stays. It is safe to call more than once. */
  closeWithOwner(): Promise<void> | undefined
  /** For a session that outlives its owner. */
  passTo(owner: Owner): void
  /** Keeps it before its own owner has finished, if `verdict` gives a reason to. `announcer` then announces it. */
  keepIfRequired(announcer: Owner, verdict: Verdict): void
  /** The last step, once its owner has a verdict. */
  keepOrRemove(verdict: Verdict): Promise<void>
}

/** What the reporters are told about one kept session. */
export interface Announcement {
  session: KeptSession
  /** The {@link Owner.attemptNumber} of the owner that announces it. */
  attemptNumber: number
  message: string
  /** `output` has lines for the test's standard output. */
  attachments: { title: string; contentType: string; body: string; output: string[] }[]
}

/** One run of one test file, from its setup files to its verdict. */
export class TestFile {
  readonly workerState = workerFile().state
  readonly path = workerFile().path
  /** Until the file starts to run, its `task` is a placeholder, as Vitest 3 does not expose the real one any sooner. */
  readonly owner: Owner
  /** Tasks whose result or meta changed after Vitest had sent it. */
  readonly unsent = new Set<Task>()
  /** The warnings that have been printed, so that a loop or a retry does not repeat one. */
  readonly warnings = new Set<string>()
  /** Set by {@link attach}. */
  hasAroundHooks = false
  /** Set by {@link noteIfTimedOut}. Vitest cannot stop the body of such a test, which runs on among the later ones. */
  hasTimeouts = false

  constructor() {
    const name = withoutSpies(() => path.relative(workerConfig().root, this.path))
    const placeholder = { type: 'suite', mode: 'run', name, filepath: this.path, tasks: [], meta: {} }
    this.owner = new Owner(Object.assign(placeholder, { file: placeholder }) as object as File, this)
  }

  /** Puts Vitest's own task in place of the placeholder. */
  attach(task: File): void {
    Object.assign(task.meta, this.owner.task.meta)
    this.owner.task = task
    this.hasAroundHooks = usesAroundEach(task)
  }

  noteIfTimedOut(owner: Owner | undefined): void {
    if (owner?.hasTimedOut) this.hasTimeouts = true
  }
}

interface RunnerState {
  isWatching: boolean
  /** Set if the runner could not be hooked. Opening a session then throws this. */
  setupError?: unknown
  runner?: Runner
  file?: TestFile
  /** The current file's suites and tests that have not had their verdict. */
  owners: Map<Task, Owner>
  /** In the order that they started. */
  running: Set<Owner>
  /** See {@link workerOwner}. */
  worker?: Owner
}

export const runnerState = sharedState('runner', (): RunnerState => {
  return { isWatching: false, owners: new Map(), running: new Set() }
})

export function currentFile(): TestFile {
  const state = runnerState()
  const now = workerFile()
  if (state.file?.workerState !== now.state) onUnhandledError(noteUnhandled)
  if (state.file?.workerState !== now.state || state.file.path !== now.path) state.file = new TestFile()
  return state.file
}

/** The owner of the sessions that outlive each test file, such as that of a worker-scoped fixture. */
export function workerOwner(): Owner {
  const file = currentFile()
  const state = runnerState()
  state.worker ??= new Owner(file.owner.task, file, { kind: 'worker' })
  // Its next session is named after the file that is running now.
  return Object.assign(state.worker, { file, task: file.owner.task })
}

// Vitest blames such an error on no test. So it counts for each session that is open, and for the tests that are running.
function noteUnhandled(error: unknown, type: string): void {
  const { file, owners, worker } = runnerState()
  for (const owner of [file?.owner, ...owners.values(), worker]) {
    if (owner?.attempt || owner?.sessions.size) owner.unhandled ??= verdictOfUnhandled(error, type)
  }
}

/** A suite or file has no body, and goes from `running` to `finished`. */
type Stage = 'running' | 'body ended' | 'finished'

export interface OwnerOptions {
  /** The attempt before this one, for a retry or a repeat. */
  previous?: Owner
  /** By default, that of its task. */
  kind?: Owner['kind']
  /** True if our `aroundEach` hook will call {@link Owner.closeInLastHook}. */
  hasLastHook?: boolean
}

/**
 * One attempt at a test, or a suite, a file or a worker. owner-steps.ts takes all but a worker through these steps:
 *
 * 1. {@link noteBodyEnd}, before a test's `afterEach` hooks.
 * 2. {@link closeInLastHook}, while an error can still fail the attempt in the usual way.
 * 3. {@link closeAfterHooks}, for what is still open, and for a suite or file. Then it has its {@link verdict}.
 * 4. {@link markFinished}. It takes no more sessions, and those that it has are kept or removed.
 */
export class Owner {
  readonly kind: 'test' | 'suite' | 'file' | 'worker'
  /** For a worker, that of a file. {@link TestFile.attach} replaces it. */
  task: Task
  readonly file: TestFile
  readonly attempt: Attempt | undefined
  /** Counts a test's retries and repeats, from 1. */
  readonly attemptNumber: number
  readonly sessions = new Set<OwnedSession>()
  /** Shared by all attempts at a test, and sent once its result is final. */
  readonly announcements: Announcement[]
  /** Paragraphs about this owner's failure that follow the announcements, even if there are none. */
  readonly failureNotes: string[] = []
  /** For the first unhandled error while it ran. Its sessions are then kept even if it passes. */
  unhandled: Verdict | undefined
  /**
   * True if an earlier test timed out before this one started. Such tests run inside AsyncLocalStorage, so a call with
   * no stored owner must come from the timed-out test.
   */
  readonly startedAfterTimeout: boolean
  /** What {@link countTimeouts} gave when this owner was created. */
  readonly timeoutsBefore = countTimeouts()
  readonly rejectionsBefore = rejections().count
  /** Read at the start, because Vitest 5 gives the context a new signal for each attempt. */
  readonly #signal: AbortSignal | undefined
  /** Before Vitest 5, the signal stays aborted for a retry. */
  readonly #hadTimedOut: boolean
  readonly #errors: unknown[] = []
  #stage: Stage = 'running'
  #hasLastHook: boolean

  constructor(task: Task, file: TestFile, { previous, kind, hasLastHook = false }: OwnerOptions = {}) {
    this.kind = kind ?? (isFile(task) ? 'file' : task.type)
    this.task = task
    this.file = file
    this.attempt = task.type === 'test' && task.result ? new Attempt(task) : undefined
    this.attemptNumber = (previous?.attemptNumber ?? 0) + 1
    this.announcements = previous?.announcements ?? []
    this.startedAfterTimeout = file.hasTimeouts
    this.#signal = task.type === 'test' ? task.context.signal : undefined
    this.#hadTimedOut = previous !== undefined && this.hasTimedOut
    this.#hasLastHook = hasLastHook
  }

  get stage(): Stage {
    return this.#stage
  }

  /** Also true if the run was cancelled. In both cases the body may still be running. */
  get hasTimedOut(): boolean {
    return this.#signal?.aborted ?? false
  }

  assertRunning(): void {
    if (this.#stage === 'finished') refuseFinished(this.task)
  }

  adopt(session: OwnedSession): void {
    this.sessions.add(session)
    this.#addLastHook()
  }

  /**
   * Adds an error to the owner's result. Throwing it from a `finally` or a dispose method would replace the error that
   * the test itself is throwing.
   */
  fail(error: unknown): void {
    this.#errors.push(error)
    this.#addLastHook()
  }

  takeErrors(): unknown[] {
    return this.#errors.splice(0)
  }

  /** Vitest adds each fixture to the test's context once it is set up. */
  countFixtures(): number {
    return this.task.type === 'test' ? Object.keys(this.task.context).length : 0
  }

  noteBodyEnd(): void {
    this.#stage = 'body ended'
    this.attempt?.noteBodyEnd()
    // If timed-out.ts has missed this timeout, as on Bun, we cannot tell when the body settles. So we assume that it
    // never does, and the sessions wait for all of `hookTimeout`.
    const isNewTimeout = this.attempt?.hasThrown() && this.hasTimedOut && !this.#hadTimedOut
    if (isNewTimeout && countTimeouts() === this.timeoutsBefore) noteTimeout(new Promise(() => {}))
    for (const session of this.sessions) session.noteBodyEnd()
  }

  /** Returns the errors of deferred actions, for the hook to throw. That fails the attempt, and triggers a retry. */
  async closeInLastHook(): Promise<unknown[]> {
    this.attempt?.noteTeardownEnd()
    await this.#closeNewestFirst()
    return this.takeErrors()
  }

  /** Also passes on the sessions that outlive this owner. `isLast` is false if another attempt follows. */
  async closeAfterHooks(isLast: boolean): Promise<void> {
    await this.#closeNewestFirst()
    for (const session of this.sessions) {
      if (this.#isOutlivedBy(session)) session.passTo(this.kind === 'file' ? workerOwner() : this.file.owner)
    }
    this.#recordLateErrors(isLast)
  }

  verdict(isLast: boolean): Verdict {
    return this.attempt?.verdict(isLast) ?? verdictOfSuite(this.task, this.file.owner.task)
  }

  markFinished(): void {
    this.#stage = 'finished'
  }

  // Only on demand, so that a test with no session gets no hook of ours.
  #addLastHook(): void {
    if (this.task.type !== 'test' || this.#hasLastHook || this.#stage === 'finished') return
    this.#hasLastHook = true
    onLastFinish(this.task, async () => {
      const errors = await this.closeInLastHook()
      // Vitest reports each error of a thrown array.
      if (errors.length > 0) throw errors
    })
  }

  // One at a time, as an older session may be in use by a newer one.
  async #closeNewestFirst(): Promise<void> {
    for (const session of [...this.sessions].reverse()) {
      const closing = this.#isOutlivedBy(session) ? undefined : session.closeWithOwner()
      if (closing) await closing
    }
  }

  // Vitest sets up a file- or worker-scoped fixture inside the first test or hook that asks for it, so a `using` block
  // in such a fixture looks as if it belonged to that test. It can be recognised when the test is over: the block began
  // while a fixture was being set up, and is still open although the test's teardown ran without an error.
  #isOutlivedBy({ fixturesAtBlockStart }: OwnedSession): boolean {
    const { task } = this
    if (fixturesAtBlockStart === undefined || !task.result) return false
    if (task.type === 'suite') return !task.result.errors?.length
    return fixturesAtBlockStart < this.countFixtures() && Boolean(this.attempt?.didTeardownSucceed) && !this.hasTimedOut
  }

  // All hooks have run, so there is none to throw these from. They are written into the result directly.
  #recordLateErrors(isLast: boolean): void {
    const errors = this.takeErrors().map(describeError)
    if (errors.length === 0) return
    this.task.result ??= { state: 'fail' }
    this.task.result.errors = [...(this.task.result.errors ?? []), ...errors]
    if (isLast) this.task.result.state = 'fail'
    this.file.unsent.add(this.task)
  }
}

export function refuseFinished(task: Task): never {
  throw new TempSessionError(
    `${quote(task.name)} has finished and can no longer own a temp session. ` +
      'Call tempSession() in the test or suite that uses it, and await the work before that ends.',
  )
}
