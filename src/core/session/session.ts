// The life of a session, which is the same for the fixture, the context and the decorator. Its stages, in the order of
// this file: create, fill, activate, close, and keep or remove. keep-rule.ts decides whether it is kept.

import { checkSource, copy, type OnCopy, type Source } from '../disk/copy.js'
import { measure } from '../disk/measure.js'
import { ignoresOf } from '../disk/read-tree.js'
import { fs, withoutSpies } from '../disk/system.js'
import { type OnWritten, writeIntoEmpty, writeOver } from '../disk/write-tree.js'
import { codeOf, couldNot, ignoreErrors, messageOf, pointAt, TempSessionError } from '../errors.js'
import { prepareAnnouncement } from '../keep/announcement.js'
import { type KeepReason, reasonToKeep } from '../keep/keep-rule.js'
import { describeKept, describeVariables } from '../keep/kept-record.js'
import { mayKeep } from '../keep/room.js'
import { type Settings, settingsFor } from '../options/settings.js'
import type { OptionsWithCallSite, TempSession } from '../options/types.js'
import { watchChildren } from '../process/child-processes.js'
import { markClosed, markOpen } from '../process/open-sessions.js'
import { inForce, ProcessChanges } from '../process/process-changes.js'
import { checkProcessOptions, processOptionOf } from '../process/process-options.js'
import { derivedStem, explicitStem } from '../store/names.js'
import { type KeptSession, writeRecord } from '../store/record.js'
import { pruneAfterKeeping, removeOrWarn } from '../store/retention.js'
import { SessionDirectory } from '../store/session-directory.js'
import { makeShortPath } from '../store/short-paths.js'
import { showCommand } from '../store/summary.js'
import { printable, quote } from '../text.js'
import { workerConfig } from '../vitest/internals.js'
import { notify } from '../vitest/listeners.js'
import { type OwnedSession, type Owner, runnerState } from '../vitest/owner.js'
import { titlesOf, valuesInContext } from '../vitest/task-tree.js'
import { pause } from '../vitest/timers.js'
import { noteUsedFolder } from '../vitest/used-folders.js'
import { PASSED, type Verdict } from '../vitest/verdict.js'
import { warn } from '../vitest/warnings.js'
import { Deferred } from './deferred.js'
import { createHandle, refuseClosed, releaseHandle } from './handle.js'
import type { HelperTarget } from './helpers.js'
import { inRunFolder, rootFor, runInfoOf } from './placement.js'
import { SetUp } from './set-up.js'

/** Opens a session now, with a handle of its own. */
export function openSession(owner: Owner, options: OptionsWithCallSite): Session {
  try {
    return new Session(owner, settingsFor(options)).activate()
  } catch (error) {
    throw error instanceof TempSessionError ? pointAt(options.callSite, error) : error
  }
}

export class Session implements OwnedSession, HelperTarget {
  owner: Owner
  readonly path: string
  readonly name: string
  /** Its own path, and then any links to it. Those are removed with it. */
  readonly paths: [string, ...string[]]
  isKeptWhenEmpty = true
  /** True if the disk had no room for files that belong in it. It is then listed, but not kept. */
  hasNoRoom = false
  applied = inForce().applied
  fixturesAtBlockStart: number | undefined
  /** Set by `keep()`. */
  isKeepRequested = false
  readonly deferred = new Deferred((error) => this.owner.fail(error))
  readonly #settings: Settings
  readonly #directory: SessionDirectory
  #setUp: SetUp | undefined
  #handle: TempSession | undefined
  /** What `activate` has changed in the process, until it is undone. */
  #changes: ProcessChanges | undefined
  #state: 'open' | 'block ended' | 'owner finished' = 'open'
  /** Set once there is a reason to keep it. It is `not kept` if the disk is too full. */
  #announcedAs: 'kept' | 'not kept' | undefined

  // Create and fill.

  /** If any step fails, nothing is left on disk. Without `directory`, one is created in the run's folder. */
  constructor(owner: Owner, settings: Settings, directory?: SessionDirectory) {
    owner.assertRunning()
    const option = processOptionOf(settings)
    if (option) checkProcessOptions(option, settings, owner.task)
    this.owner = owner
    this.#settings = settings
    const { from, ignore } = settings
    const check = (folder: string): Source =>
      checkSource(this.sourceAt(folder, ignore), rootFor(owner.file, settings), '`from`')
    const source = from ? withoutSpies(() => check(from)) : undefined
    this.#directory = directory ?? withoutSpies(() => this.#create())
    this.path = this.#directory.path
    this.name = this.#directory.name
    this.paths = [this.path]
    if (source || settings.files) this.#discardOnError(() => withoutSpies(() => this.#fill(source)))
    owner.adopt(this)
  }

  #create(): SessionDirectory {
    const { file, task } = this.owner
    const { name } = this.#settings
    const stem = name ? explicitStem(name) : derivedStem(workerConfig().name, file.owner.task.name, titlesOf(task))
    return inRunFolder(this.owner, this.#settings, (run) => SessionDirectory.claim(run, runInfoOf(file).names, stem))
  }

  #fill(source: Source | undefined): void {
    const { files } = this.#settings
    try {
      const onCopy: OnCopy = (relative, original) => this.setUp.startWithCopy(relative, original)
      if (source) copy(source, this.path, this.path, onCopy)
      if (!files) return
      const onWritten: OnWritten = (relative, entry, replaced) => this.setUp.startWithFile(relative, entry, replaced)
      if (source) writeOver(this.path, files, 'replace', onWritten)
      else writeIntoEmpty(this.path, files, onWritten)
    } catch (error) {
      if (!codeOf(error)) throw error
      const root = rootFor(this.owner.file, this.#settings)
      throw new TempSessionError(
        `Cannot write \`files\` into a session under ${quote(root)}: ${printable(messageOf(error))}. ` +
          'If that disk is at fault, choose another with `root` or TEMP_SESSION_ROOT.',
        { cause: error },
      )
    }
  }

  sourceAt(given: string, ignore: readonly string[] = []): Source {
    const copiedTo = this.owner.hasNoTask ? this.path : undefined
    const onFollow = (target: string): void => noteUsedFolder(target, [], copiedTo)
    const source = { path: given, ignores: ignoresOf(ignore), onFollow }
    noteUsedFolder(given, ignore, copiedTo)
    notify('onCopy', this.owner, source)
    return source
  }

  get setUp(): SetUp {
    this.#setUp ??= new SetUp(this.path, this.owner)
    return this.#setUp
  }

  // Activate.

  /** The object that the user holds. */
  get handle(): TempSession {
    this.#handle ??= createHandle(this, this.name)
    return this.#handle
  }

  /** Applies `cwd`, `home` and `env`, and makes it the `currentSession()`. A context passes itself as the handle. */
  activate(handle = this.handle): this {
    const changes = new ProcessChanges(this, this.#settings)
    this.#handle = handle
    this.#changes = changes
    markOpen(this, handle)
    watchChildren()
    this.#discardOnError(() => changes.apply(handle))
    return this
  }

  shortPath(): string {
    const short = this.paths[1] ?? makeShortPath(this.path, runInfoOf(this.owner.file).run.osTempDir)
    if (!this.paths.includes(short)) this.paths.push(short)
    return short
  }

  get isClosed(): boolean {
    return this.#state !== 'open'
  }

  assertOpen(): void {
    if (this.isClosed) refuseClosed(this.name, this.#state === 'owner finished' ? 'owner' : 'block')
  }

  requestKeep(): void {
    this.isKeepRequested = true
  }

  enterBlock(): void {
    this.fixturesAtBlockStart = this.owner.countFixtures()
    markOpen(this, this.handle)
  }

  isUsedBy({ task }: Owner): boolean {
    // A fixture that opened a block can give its tests any value, so we cannot tell which tests used the session.
    if (this.fixturesAtBlockStart !== undefined) return true
    return task.type === 'test' && valuesInContext(task).some(([, value]) => value === this.#handle)
  }

  noteBodyEnd(): void {
    this.#changes?.noteBodyEnd()
  }

  // Close. `close` is the step that every session takes, and the methods after it add to that. They return a promise
  // only if there is something to wait for, because a `using` block cannot await.

  /** Runs the deferred actions, and then restores the process. The directory stays as it is. */
  close(): Promise<void> | undefined {
    return this.deferred.run()?.then(() => this.restoreProcess()) ?? this.restoreProcess()
  }

  /**
   * After a timeout, `close` leaves the process as it is. This comes after the user's hooks, and waits to restore it.
   */
  closeWithOwner(): Promise<void> | undefined {
    const waitIfNeeded = (): Promise<void> | undefined =>
      this.#changes?.waitWhileNeeded().then(() => this.#restoreNow())
    return this.close()?.then(waitIfNeeded) ?? waitIfNeeded()
  }

  /**
   * A block ends before its test has a verdict. Its path must be gone by then, and its files must be kept if the test
   * fails, so the directory is renamed until the verdict.
   */
  closeAndSetAside(): Promise<void> | undefined {
    if (this.isClosed) return undefined
    this.fixturesAtBlockStart = undefined
    if (runnerState().workerSessions.has(this)) {
      return this.closeAndKeepOrRemove().catch((error) => this.#warn(couldNot('run a deferred action', error)))
    }
    const renameOrRemove = (): undefined => {
      if (this.isClosed || this.#changes?.isStillNeeded) return
      this.#state = 'block ended'
      const isKeptEitherWay = this.#reasonToKeep(false) !== undefined
      if (isKeptEitherWay || this.owner.hasNoTask) return
      if (this.#reasonToKeep(true)) this.#directory.setAside()
      else this.#tryToRemove(() => this.#directory.removeNow())
    }
    return this.close()?.then(renameOrRemove) ?? renameOrRemove()
  }

  /** For a session that lives as long as the worker, and so gets no verdict. Throws what a deferred action threw. */
  async closeAndKeepOrRemove(): Promise<void> {
    runnerState().workerSessions.delete(this)
    await this.closeWithOwner()
    const errors = this.owner.takeErrors()
    await this.keepOrRemove(errors.length > 0 ? { failed: true, error: messageOf(errors[0]) } : PASSED)
    if (errors.length > 0) throw errors[0]
  }

  /** Undoes {@link activate}, unless a body or hook that has timed out still needs that. */
  restoreProcess(): undefined {
    if (!this.#changes?.isStillNeeded) this.#restoreNow()
  }

  #restoreNow(): void {
    markClosed(this)
    try {
      this.#changes?.undo()
    } catch (error) {
      this.#warn(couldNot('restore the working directory and the environment', error))
    }
    this.#changes = undefined
  }

  // Keep or remove.

  #reasonToKeep(hasFailed: boolean): KeepReason | undefined {
    const { cleanup } = this.#settings
    const isEmpty = (): boolean => ignoreErrors(() => fs.readdirSync(this.path))?.length === 0
    const isUnused = !this.isKeptWhenEmpty && this.setUp.withMethods.size === 0 && isEmpty()
    return reasonToKeep({ hasFailed, cleanup, isKeepRequested: this.isKeepRequested, isUnused })
  }

  async keepOrRemove(verdict: Verdict): Promise<void> {
    this.#state = 'owner finished'
    if (this.#handle) releaseHandle(this.#handle, this.paths)
    try {
      this.keepIfRequired(this.owner, verdict)
    } catch (error) {
      return this.#warn(couldNot(`inspect ${this.path}, so it stays`, error))
    }
    // A context refers to its session for as long as the test file does, and this can hold megabytes.
    this.#setUp = undefined
    if (this.#announcedAs === 'kept') return
    await this.#directory.remove(pause).catch((error) => this.#warn(couldNot(`remove ${this.path}`, error)))
    // This needs no warning, as the end of the run removes each link that leads nowhere.
    for (const link of this.paths.slice(1)) removeOrWarn(link)
  }

  /**
   * If there is a reason to keep the directory, records it and prepares its announcement, once. `announcer` is the
   * owner whose test shows that announcement, which for a worker's session is not the session's own.
   */
  keepIfRequired(announcer: Owner, verdict: Verdict): void {
    const reason = this.#announcedAs ? undefined : this.#reasonToKeep(verdict.failed)
    if (reason) withoutSpies(() => this.#keep(announcer, reason, verdict))
  }

  #keep(announcer: Owner, reason: KeepReason, { error, errorText = '', isUnhandled }: Verdict): void {
    const location = this.#directory.restore()
    // The test itself removed it.
    if (!location) return
    const isAskedFor = this.isKeepRequested || this.#settings.cleanup === false
    const isKept = mayKeep(announcer, this.#directory.run, isAskedFor) && (isAskedFor || !this.hasNoRoom)
    this.#announcedAs = isKept ? 'kept' : 'not kept'
    const { bytes, fingerprint } = measure(location)
    const session = describeKept(announcer, { name: this.name, path: location, bytes }, reason, error)
    if (isKept) this.#store(session, fingerprint)
    prepareAnnouncement(announcer, {
      session,
      differences: this.setUp.differencesAt(location),
      errorText,
      showCommand: isKept ? showCommand(location, this.#settings.root !== undefined) : '',
      isUnhandled,
      hasNoRoom: !isKept,
    })
  }

  #store({ path: location, ...record }: KeptSession, fingerprint: string): void {
    const { run } = this.#directory
    const ownLast = this.applied.toSorted((a, b) => Number(a.paths === this.paths) - Number(b.paths === this.paths))
    try {
      const variables = describeVariables(this.owner, location, ownLast)
      writeRecord(run, { ...record, fingerprint, ...variables })
      for (const warning of pruneAfterKeeping(run, this.#settings.keepRuns)) this.#warn(warning)
    } catch (error) {
      this.#warn(couldNot(`record ${location}, so it will be listed as interrupted`, error))
    }
  }

  removeAgain(): void {
    withoutSpies(() => this.#directory.removeAgain())
  }

  // If this fails, for example on a busy file, `keepOrRemove` tries again.
  #tryToRemove(removeNow: () => void): void {
    try {
      removeNow()
      this.owner.sessions.delete(this)
    } catch {
      this.owner.adopt(this)
    }
  }

  #discardOnError(action: () => void): void {
    try {
      action()
    } catch (error) {
      this.#restoreNow()
      this.#state = 'owner finished'
      this.#tryToRemove(() => this.#directory.discard())
      throw error
    }
  }

  #warn(message: string): void {
    warn(this.owner.task, message)
  }
}
