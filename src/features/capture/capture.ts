// The plugin's `capture` option: a temp dir that holds still for the worker, and a copy of it when something fails.
import { contains } from '../../core/disk/paths.js'
import { remove } from '../../core/disk/remove.js'
import { entryAt, fs, namesIn, os, path, realEnv, testEnv, withoutSpies } from '../../core/disk/system.js'
import { couldNot } from '../../core/errors.js'
import { Session } from '../../core/session/lifecycle.js'
import { cleanupSetting, settingsFor } from '../../core/session/settings.js'
import { sharedState } from '../../core/shared-state.js'
import { count, quote } from '../../core/text.js'
import { warn } from '../../core/vitest/messages.js'
import { currentFile, type Listener, type Owner, type TestFile } from '../../core/vitest/owner.js'
import { isSkipped } from '../../core/vitest/task-tree.js'
import type { Verdict } from '../../core/vitest/verdict.js'
import { autoSessions, tempVariables } from './auto.js'
import { type FsObserver, hookFs } from './fs-wrappers.js'
import { type Instant, Ledger } from './ledger.js'
import { fullRoom, type Removal, Rescue } from './rescue.js'
import { type Shelf, Snapshot } from './snapshot.js'

const MAX_NOTES = 20

/** The files of a failure, as they stood when it became known. */
interface Evidence {
  files: Snapshot
  /** For each top-level entry: the path that the test knew it by. */
  origins: Map<string, { was: string; isBroughtBack: boolean }>
}

const state = sharedState('capture', (): { capture?: Capture } => ({}), process)

/** Gives the worker its temp dir under the run's `folder`, unless it has one, and returns what follows its tests. */
export function startCapture(folder: string): Listener {
  const shared = state()
  const isFirst = !shared.capture
  if (!shared.capture || !contains(folder, shared.capture.tempDir))
    shared.capture = withoutSpies(() => new Capture(folder))
  const { capture } = shared
  if (isFirst) hookFs(() => shared.capture as Capture)
  for (const env of [realEnv, testEnv()]) Object.assign(env, tempVariables(capture.tempDir))
  capture.file = currentFile()
  return {
    start: (owner) => withoutSpies(() => capture.start(owner)),
    bodyEnd: (owner) => capture.bodyEnd(owner),
    verdict: (owner, verdict) => withoutSpies(() => capture.verdict(owner, verdict)),
  }
}

class Capture implements FsObserver {
  readonly tempDir: string
  file: TestFile | undefined
  readonly #shelf: Shelf
  readonly #ledger: Ledger
  readonly #rescue: Rescue
  /** The attempts that are running. */
  readonly #attempts = new Map<Owner, { start: Instant; evidence?: Evidence }>()
  /** Suites that have started and whose first test has not, so that their `beforeAll` hooks may be running. */
  readonly #opening = new Set<Owner>()
  /** Whether a suite has started or ended since the last survey. */
  #hasSuiteCodeRun = true
  /** Where a setup file or an import has moved the temp dir, until a failure has been told of it. */
  #movedTo: string | undefined

  constructor(runFolder: string) {
    this.tempDir = fs.mkdtempSync(runFolder + path.sep)
    this.#shelf = { folder: `${this.tempDir}.held`, count: 0 }
    this.#ledger = new Ledger(this.tempDir, `${this.tempDir}.clock`)
    this.#rescue = new Rescue(this.#shelf)
  }

  start(owner: Owner): void {
    this.file = owner.file
    if (owner.kind === 'file') this.#movedTo = contains(this.tempDir, os.tmpdir()) ? undefined : os.tmpdir()
    for (const suite of this.#opening)
      if (suite.task === (owner.task.suite ?? owner.task.file)) this.#opening.delete(suite)
    if (owner.kind === 'test') this.#attempts.set(owner, { start: this.#survey() })
    else {
      this.#opening.add(owner)
      this.#hasSuiteCodeRun = true
    }
  }

  // Before `afterEach`. If the failure comes later, what that removed is brought back instead.
  bodyEnd(owner: Owner): void {
    const attempt = this.#attempts.get(owner)
    const { task } = owner
    if (!attempt || task.type !== 'test') return
    const isFailing = !isSkipped(task) && owner.attempt?.hasThrown() !== Boolean(task.fails)
    if (isFailing && cleanupSetting() !== 'always')
      attempt.evidence = withoutSpies(() => this.#gather(owner, attempt.start))
  }

  verdict(owner: Owner, verdict: Verdict): void {
    const attempt = this.#attempts.get(owner)
    // A file that failed to load never started.
    this.file = owner.file
    if (!attempt) this.#hasSuiteCodeRun = true
    let evidence = attempt?.evidence
    try {
      this.#survey()
      const cleanup = cleanupSetting()
      // A suite whose only fault is a failed test has nothing to add.
      const hasFailed = verdict.failed && (attempt !== undefined || Boolean(owner.task.result?.errors?.length))
      if (cleanup === 'always' || !(hasFailed || (attempt && cleanup === false))) return
      this.#warnIfMoved(owner)
      evidence ??= this.#gather(owner, attempt?.start)
      keep(owner, evidence)
    } finally {
      evidence?.files.discard()
      this.#attempts.delete(owner)
      this.#opening.delete(owner)
      const oldest = Math.min(...[...this.#attempts.values()].map(({ start }) => start.moment))
      this.#rescue.forget(({ isInTest, moment }) =>
        isInTest ? moment < oldest : owner.kind !== 'test' && this.#opening.size === 0,
      )
      // A later file of this worker loads before anything is heard of it.
      if (owner.kind === 'file') this.#hasSuiteCodeRun = true
    }
  }

  #warnIfMoved({ task }: Owner): void {
    if (!this.#movedTo) return
    warn(
      task,
      `temp session: \`capture\` does not see ${quote(this.#movedTo)}, where this file or a setup file has moved the ` +
        'temp dir. Leave TMPDIR as it is, or point it to a folder under os.tmpdir().',
    )
    this.#movedTo = undefined
  }

  #survey(): Instant {
    const isOutsideTests = this.#hasSuiteCodeRun
    this.#hasSuiteCodeRun = this.#opening.size > 0
    return this.#ledger.survey(isOutsideTests ? this.file : undefined)
  }

  #tempDirs(): string[] {
    return [this.tempDir, ...[...this.#attempts.keys()].flatMap((owner) => autoSessions().get(owner)?.path ?? [])]
  }

  beforeRemoval(target: string, takes: 'file' | 'empty folder' | 'anything'): void {
    const tempDir = this.#tempDirs().find((folder) => contains(folder, target) && folder !== target)
    const stats = tempDir && entryAt(target)
    if (!stats) return
    const isRefused = stats.isDirectory()
      ? takes === 'file' || (takes !== 'anything' && namesIn(target).length > 0)
      : takes === 'empty folder'
    if (isRefused) return
    const relative = target.slice(tempDir.length + 1)
    const name = relative.split(path.sep, 1)[0] as string
    const [firstAttempt] = this.#attempts.values()
    // An earlier test's leftover, cleared away before use, is no evidence.
    const isStale = (): boolean =>
      tempDir === this.tempDir && !this.#ledger.concerns(name, this.file as TestFile, firstAttempt?.start)
    if (name === relative && isStale()) return
    this.#rescue.hold({ tempDir, name, moment: this.#ledger.tick(), isInTest: firstAttempt !== undefined }, relative)
  }

  wantsListings(): boolean {
    return this.#rescue.hasPartial
  }

  beforeListing(folder: string): void {
    this.#rescue.noteListing(folder)
  }

  /** `start` is that of an attempt. Without it, the failure is that of a suite's or file's own code. */
  #gather(owner: Owner, start: Instant | undefined): Evidence {
    const evidence: Evidence = { files: new Snapshot(this.#shelf), origins: new Map() }
    const room = fullRoom()
    const auto = autoSessions().get(owner)
    const note = (tempDir: string, name: string, isBroughtBack: boolean): boolean => {
      if (evidence.origins.has(name)) return false
      const knownAs = tempDir === auto?.path ? (auto.paths.at(-1) as string) : tempDir
      evidence.origins.set(name, { was: path.join(knownAs, name), isBroughtBack })
      return true
    }
    const isWanted = ({ tempDir, moment, isInTest }: Removal): boolean =>
      start ? moment > start.moment && (tempDir === this.tempDir || tempDir === auto?.path) : !isInTest

    for (const { tempDir, name, pieces } of this.#rescue.gone(isWanted).reverse()) {
      if (note(tempDir, name, true)) for (const piece of pieces) evidence.files.include(piece, room)
    }
    for (const tempDir of auto ? [auto.path, this.tempDir] : [this.tempDir]) {
      for (const name of namesIn(tempDir)) {
        if (tempDir === this.tempDir && !this.#ledger.concerns(name, owner.file, start)) continue
        if (room.entries <= 0) evidence.files.leftOut.push(`${name} (over the limit of 100,000 entries)`)
        else if (note(tempDir, name, false)) evidence.files.take(tempDir, name, room, false)
      }
    }
    if (start && this.#rescue.droppedAt > start.moment) {
      evidence.files.leftOut.push('what was removed earliest (only the last 100 removals and 256 MB are held)')
    }
    return evidence
  }
}

/** Writes the evidence into a session, which the verdict then keeps like any other. */
function keep(owner: Owner, { files, origins }: Evidence): void {
  if (origins.size === 0) return
  const auto = autoSessions().get(owner)
  const session = auto ?? new Session(owner, settingsFor({}))
  // `auto`'s own entries are replaced by their earlier state, unless the copy of that is incomplete.
  for (const name of auto ? origins.keys() : []) {
    const isIncomplete = files.leftOut.some((line) => line.includes(name))
    if (isIncomplete && entryAt(path.join(session.path, name))) files.items.delete(name)
    else remove(path.join(session.path, name))
  }
  const failure = files.writeInto(session.path)
  if (failure) warn(owner.task, couldNot(`copy every temp file into ${session.path}`, failure))
  const moves = [...origins].map(
    ([name, { was, isBroughtBack }]) => `${name} was ${was}${isBroughtBack ? ' (removed, and brought back)' : ''}`,
  )
  session.notes.push(...firstOf(moves), ...firstOf(files.leftOut.map((line) => `left out: ${line}`)))
}

function firstOf(lines: string[]): string[] {
  return lines.length > MAX_NOTES
    ? [...lines.slice(0, MAX_NOTES), `… and ${count(lines.length - MAX_NOTES, 'other')}`]
    : lines
}
