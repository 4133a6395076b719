// The life of a session, which is the same for the fixture, the context and the decorator. Its stages, in the order of
// this file: open, close, and keep or remove. keep/keep-rule.ts decides whether it is kept.

import { checkSource, copy, type OnCopy, type Source } from '../disk/copy.js'
import { ignoresOf } from '../disk/read-tree.js'
import { fs, withoutSpies } from '../disk/system.js'
import { type OnWritten, writeIntoEmpty, writeOver } from '../disk/write-tree.js'
import { codeOf, couldNot, ignoreErrors, messageOf, pointAt, TempSessionError } from '../errors.js'
import { type FolderToKeep, keep, type SessionToKeep } from '../keep/keep.js'
import { type KeepReason, reasonToKeep } from '../keep/keep-rule.js'
import { type Settings, settingsFor } from '../options/settings.js'
import type { OptionsWithCallSite, TempSession } from '../options/types.js'
import { watchChildren } from '../process/child-processes.js'
import {
  type AppliedVariables,
  markClosed,
  markOpen,
  type OpenSession,
  type SessionPaths,
} from '../process/open-sessions.js'
import { inForce, ProcessChanges } from '../process/process-changes.js'
import { checkProcessOptions } from '../process/process-options.js'
import { derivedStem, explicitStem } from '../store/names.js'
import { removeOrWarn } from '../store/retention.js'
import { SessionDirectory } from '../store/session-directory.js'
import { makeShortPath } from '../store/short-paths.js'
import { printable, quote } from '../text.js'
import { workerConfig } from '../vitest/internals.js'
import { notify } from '../vitest/listeners.js'
import type { OwnedSession, Owner } from '../vitest/owner.js'
import { titlesOf } from '../vitest/task-tree.js'
import { pause } from '../vitest/timers.js'
import { noteUsedFolder } from '../vitest/used-folders.js'
import type { Verdict } from '../vitest/verdict.js'
import { warn } from '../vitest/warnings.js'
import { Deferred } from './deferred.js'
import { createHandle, refuseClosed, releaseHandle } from './handle.js'
import type { HelperTarget } from './helpers.js'
import { inRunFolder, rootFor, runInfoOf } from './placement.js'
import { SetUp } from './set-up.js'

/** What this package's own code can ask of a session, besides the user's options. */
interface Opening {
  /** Gives the object that the user holds. It is called before an `env` function gets that object. */
  handleFor?(session: Session): TempSession
  /** In place of a new one in the run's folder. */
  directory?: SessionDirectory
  /** For a session that the test did not ask for. It is not kept if it stays empty. */
  isImplicit?: boolean
}

export class Session implements OwnedSession, OpenSession, HelperTarget {
  readonly path: string
  readonly name: string
  readonly isImplicit: boolean
  /** The object that the user holds. */
  readonly handle: TempSession
  readonly #paths: [string, ...string[]]
  readonly #settings: Settings
  readonly #directory: SessionDirectory
  readonly #deferred = new Deferred((error) => this.#owner.fail(error))
  #owner: Owner
  #state: 'open' | 'block ended' | 'owner finished' = 'open'
  #setUp: SetUp | undefined
  /** What it has changed in the process, until that is undone. */
  #changes: ProcessChanges | undefined
  /** Its own variables, those that were in force when it opened, and those that its owner has applied since. */
  #variables = inForce().applied
  #fixturesAtBlockStart: number | undefined
  #isKeepRequested = false
  /** Set by {@link keepFolder}. */
  #folder: FolderToKeep | undefined
  /** Set once there is a reason to keep it. */
  #outcome: ReturnType<typeof keep>

  // Open: create, fill and activate.

  /** If any step fails, nothing is left on disk. */
  static open(owner: Owner, options: OptionsWithCallSite, opening: Opening = {}): Session {
    try {
      return new Session(owner, settingsFor(options), opening)
    } catch (error) {
      throw error instanceof TempSessionError ? pointAt(options.callSite, error) : error
    }
  }

  private constructor(owner: Owner, settings: Settings, { handleFor, directory, isImplicit = false }: Opening) {
    owner.assertRunning()
    checkProcessOptions(settings, owner.task)
    this.#owner = owner
    this.#settings = settings
    this.isImplicit = isImplicit
    const { from, ignore } = settings
    const check = (folder: string): Source =>
      checkSource(this.sourceAt(folder, ignore), rootFor(owner.file, settings), '`from`')
    const source = from ? withoutSpies(() => check(from)) : undefined
    this.#directory = directory ?? withoutSpies(() => this.#create())
    this.path = this.#directory.path
    this.name = this.#directory.name
    this.#paths = [this.path]
    this.handle = handleFor?.(this) ?? createHandle(this, this.name)
    try {
      if (source || settings.files) withoutSpies(() => this.#fill(source))
      owner.adopt(this)
      this.#activate()
    } catch (error) {
      this.#restoreNow()
      this.#state = 'owner finished'
      this.#tryToRemove(() => this.#directory.discard())
      throw error
    }
  }

  #create(): SessionDirectory {
    const { file, task } = this.#owner
    const { name } = this.#settings
    const stem = name ? explicitStem(name) : derivedStem(workerConfig().name, file.owner.task.name, titlesOf(task))
    return inRunFolder(this.#owner, this.#settings, (run) => SessionDirectory.claim(run, runInfoOf(file).names, stem))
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
      const root = rootFor(this.#owner.file, this.#settings)
      throw new TempSessionError(
        `Cannot write \`files\` into a session under ${quote(root)}: ${printable(messageOf(error))}. ` +
          'If that disk is at fault, choose another with `root` or TEMP_SESSION_ROOT.',
        { cause: error },
      )
    }
  }

  /** Applies `cwd`, `home` and `env`, and makes it the `currentSession()`. */
  #activate(): void {
    this.#changes = new ProcessChanges(this, this.#settings)
    markOpen(this, this.handle)
    watchChildren()
    this.#changes.apply(this.handle)
  }

  // While it is open. `HelperTarget`, `OpenSession` and `OwnedSession` describe these members.

  get owner(): Owner {
    return this.#owner
  }

  get paths(): SessionPaths {
    return this.#paths
  }

  get setUp(): SetUp {
    this.#setUp ??= new SetUp(this.path, this.#owner)
    return this.#setUp
  }

  get isClosed(): boolean {
    return this.#state !== 'open'
  }

  get isKeepRequested(): boolean {
    return this.#isKeepRequested
  }

  get fixturesAtBlockStart(): number | undefined {
    return this.#fixturesAtBlockStart
  }

  assertOpen(): void {
    if (this.isClosed) refuseClosed(this.name, this.#state === 'owner finished' ? 'owner' : 'block')
  }

  sourceAt(given: string, ignore: readonly string[] = []): Source {
    const copiedTo = this.#owner.kind === 'worker' ? this.path : undefined
    const onFollow = (target: string): void => noteUsedFolder(target, [], copiedTo)
    const source = { path: given, ignores: ignoresOf(ignore), onFollow }
    noteUsedFolder(given, ignore, copiedTo)
    notify('onCopy', this.#owner, source)
    return source
  }

  shortPath(): string {
    const short = this.#paths[1] ?? makeShortPath(this.path, runInfoOf(this.#owner.file).run.osTempDir)
    if (!this.#paths.includes(short)) this.#paths.push(short)
    return short
  }

  defer(action: () => unknown): void {
    this.#deferred.add(action)
  }

  requestKeep(): void {
    this.#isKeepRequested = true
  }

  enterBlock(): void {
    this.#fixturesAtBlockStart = this.#owner.countFixtures()
    markOpen(this, this.handle)
  }

  passTo(owner: Owner): void {
    this.#owner.sessions.delete(this)
    this.#owner = owner
    owner.adopt(this)
  }

  noteApplied(applied: AppliedVariables): void {
    this.#variables = [...this.#variables, applied]
  }

  noteBodyEnd(): void {
    this.#changes?.noteBodyEnd()
  }

  // Close. `close` is the step that every session takes, and the methods after it add to that. They return a promise
  // only if there is something to wait for, because a `using` block cannot await.

  /** Runs the deferred actions, and then restores the process. The directory stays as it is. */
  close(): Promise<void> | undefined {
    return this.#deferred.run()?.then(() => this.restoreProcess()) ?? this.restoreProcess()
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
    this.#fixturesAtBlockStart = undefined
    const renameOrRemove = (): undefined => {
      if (this.isClosed || this.#changes?.isStillNeeded) return
      this.#state = 'block ended'
      const isKeptEitherWay = this.#reasonToKeep(false) !== undefined
      if (isKeptEitherWay) return
      if (this.#reasonToKeep(true)) this.#directory.setAside()
      else this.#tryToRemove(() => this.#directory.removeNow())
    }
    return this.close()?.then(renameOrRemove) ?? renameOrRemove()
  }

  /** Undoes what it has changed in the process, unless a body or hook that has timed out still needs that. */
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

  /**
   * Moves files from elsewhere into a session of `owner`, which its verdict then keeps like any other. That session is
   * `into`, or else a new one.
   */
  static keepFolder(owner: Owner, folder: FolderToKeep, into = Session.open(owner, { name: folder.name })): Session {
    into.close()
    folder.moveInto(into.path)
    into.#folder = folder
    return into
  }

  #reasonToKeep(hasFailed: boolean): KeepReason | undefined {
    const { cleanup } = this.#settings
    const isEmpty = (): boolean => ignoreErrors(() => fs.readdirSync(this.path))?.length === 0
    // The listing of a folder names what the test removed from it, so it is worth keeping even if it is empty.
    const isUnused = this.isImplicit && !this.#folder && this.setUp.withMethods.size === 0 && isEmpty()
    return reasonToKeep({ hasFailed, cleanup, isKeepRequested: this.#isKeepRequested, isUnused })
  }

  async keepOrRemove(verdict: Verdict): Promise<void> {
    this.#state = 'owner finished'
    releaseHandle(this.handle, this.#paths)
    try {
      this.keepIfRequired(this.#owner, verdict)
    } catch (error) {
      return this.#warn(couldNot(`inspect ${this.path}, so it stays`, error))
    }
    // A context refers to its session for as long as the test file does, and these can hold megabytes.
    this.#setUp = undefined
    this.#folder = undefined
    if (this.#outcome === 'kept') return
    await this.#directory.remove(pause).catch((error) => this.#warn(couldNot(`remove ${this.path}`, error)))
    // This needs no warning, as the end of the run removes each link that leads nowhere.
    for (const link of this.#paths.slice(1)) removeOrWarn(link)
  }

  /**
   * If there is a reason to keep the directory, records it and prepares its announcement, once. `announcer` is the
   * owner whose test shows that announcement, which for a worker's session is not the session's own.
   */
  keepIfRequired(announcer: Owner, verdict: Verdict): void {
    const reason = this.#outcome ? undefined : this.#reasonToKeep(verdict.failed)
    if (!reason) return
    const isOwn = ({ paths }: AppliedVariables): number => Number(paths === this.#paths)
    const kept: SessionToKeep = {
      directory: this.#directory,
      settings: this.#settings,
      reason,
      isAskedFor: this.#isKeepRequested || this.#settings.cleanup === false,
      project: runInfoOf(announcer.file).run.marker.project,
      variables: this.#variables.toSorted((a, b) => isOwn(a) - isOwn(b)),
      differencesAt: (location) => this.setUp.differencesAt(location),
      folder: this.#folder,
    }
    this.#outcome = withoutSpies(() => keep(kept, announcer, verdict))
  }

  removeAgain(): void {
    withoutSpies(() => this.#directory.removeAgain())
  }

  // If this fails, for example on a busy file, `keepOrRemove` tries again.
  #tryToRemove(removeNow: () => void): void {
    try {
      removeNow()
      this.#owner.sessions.delete(this)
    } catch {
      this.#owner.adopt(this)
    }
  }

  #warn(message: string): void {
    warn(this.#owner.task, message)
  }
}
