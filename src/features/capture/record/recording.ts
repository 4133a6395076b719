// The facts about one test file that `select/` reads at a failure. This file updates them as suites and attempts start
// and finish, and recorder.ts does for each call to `node:fs`.

import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { fs, path } from '../../../core/disk/system.js'
import { isInBeforeEach } from '../../../core/vitest/internals.js'
import type { Owner } from '../../../core/vitest/owner.js'
import { realDisk } from '../files/disk.js'
import { FileTimes, systemTime, thisMoment } from '../files/file-times.js'
import type { ProvidedCapture } from '../options.js'
import type { Places } from '../places/places.js'
import type { PrivateTempDir } from '../places/private-temp-dir.js'
import { Activity, type Stage } from './activity.js'
import { Callers } from './callers.js'
import { Leftovers } from './leftovers.js'
import { Removals } from './removals.js'
import type { WriteLog } from './write-log.js'

/** Both ends are comparable with the times of files. */
interface Period {
  after: number
  before: number
}

export class Recording {
  /** What the file did on import, in setup files and in the hooks of its suites. */
  readonly outsideTests: Activity
  /** When that code ran: each period is from the start of a suite or the file to that of the next test. */
  readonly periodsOutsideTests: Period[] = []
  readonly callers: Callers
  readonly removals: Removals
  /** The folders that `mkdtemp` has made. */
  readonly fromMkdtemp = new Set<string>()
  readonly leftovers: Leftovers
  readonly times = new FileTimes()
  readonly disk = realDisk
  /** The prefixes of the calls to `mkdtemp` that have not given their result. */
  readonly pendingPrefixes: string[] = []
  /** See {@link thisMoment}. */
  readonly #probe: string
  /** Whether code outside the tests may have run since the last attempt started. */
  #hasSuiteCodeRun = true

  constructor(
    readonly run: ProvidedCapture,
    readonly places: Places,
    readonly writeLog: WriteLog,
    /** Undefined if the workers share the temp dir. */
    readonly tempDir: PrivateTempDir | undefined,
  ) {
    this.removals = new Removals(run)
    this.leftovers = new Leftovers(tempDir?.place)
    this.#probe = fs.mkdtempSync(path.join(run.folder, 'clock-'))
    this.outsideTests = new Activity(this, thisMoment())
    this.callers = new Callers(this.outsideTests)
    this.#openPeriod()
  }

  /** False while mock-fs has replaced Node's bindings. What we would read or write then is not on the disk. */
  get isDiskReal(): boolean {
    return fs.existsSync(this.run.folder)
  }

  startSuite(suite: Owner): void {
    this.#noteSuiteCode()
    this.callers.startSuite(suite)
    this.#hasSuiteCodeRun = true
    this.#openPeriod()
  }

  startAttempt(owner: Owner): Activity {
    this.#noteSuiteCode()
    const attempt = new Activity(this, thisMoment(this.#probe), this.removals.count, () => stageOf(owner))
    const period = this.periodsOutsideTests.at(-1) as Period
    period.before = Math.min(period.before, attempt.startedAt.earliest)
    this.callers.startAttempt(owner, attempt)
    this.#hasSuiteCodeRun = this.callers.isSuiteStarting
    return attempt
  }

  finishAttempt(owner: Owner, attempt: Activity): void {
    this.callers.finish(owner)
    this.writeLog.noteEnd(attempt)
    const subtrees = attempt.states.changed()
    if (subtrees.length > 0) this.times.record(subtrees)
    for (const subtree of subtrees) this.leftovers.add(subtree)
    const [oldest] = this.callers.attempts()
    this.removals.forget(
      ({ stage, number }) => stage !== 'outside tests' && number <= (oldest?.removalsBefore ?? number),
    )
  }

  finishSuite(suite: Owner): void {
    this.callers.finish(suite)
    if (suite.kind === 'file') this.writeLog.noteEnd(this.outsideTests)
    this.#hasSuiteCodeRun = true
    if (!this.callers.isSuiteStarting) this.removals.forget(({ stage }) => stage === 'outside tests')
  }

  noteMkdtemp(folder: string): void {
    if (this.fromMkdtemp.size >= MAX_ENTRIES) this.fromMkdtemp.clear()
    this.fromMkdtemp.add(folder)
  }

  /** Credits all running code with the entries of the private temp dir that no wrapper observed. */
  noteUnobservedEntries(): void {
    const tempDir = this.tempDir
    if (!tempDir || !this.isDiskReal) return
    for (const entry of tempDir.takeUnobservedEntries()) {
      for (const { states } of this.callers.all()) states.add(tempDir.place, entry, undefined).isChanged = true
    }
  }

  /** The next attempt to start closes it. */
  #openPeriod(): void {
    if (this.periodsOutsideTests.at(-1)?.before === Number.POSITIVE_INFINITY) return
    this.periodsOutsideTests.push({ after: systemTime(), before: Number.POSITIVE_INFINITY })
  }

  #noteSuiteCode(): void {
    if (!this.#hasSuiteCodeRun || !this.isDiskReal) return
    this.noteUnobservedEntries()
    this.times.record(this.outsideTests.states.changed())
  }
}

// If `beforeEach` throws, the stage stays at that.
function stageOf({ task, stage }: Owner): Stage {
  if (isInBeforeEach(task)) return 'beforeEach'
  return stage === 'running' ? 'body' : 'after the body'
}
