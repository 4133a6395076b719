// A session's whole life, behind every way in: name, make, fill, activate, exit, verdict, keep or remove.

import { pickAttachments } from '../../features/attachments/attachments.js'
import { checkSource, copy } from '../disk/copy.js'
import { resolveInside } from '../disk/paths.js'
import { fs, isWindows, now, os, path, withoutSpies } from '../disk/system.js'
import { writeIntoEmpty, writeOver } from '../disk/write-tree.js'
import { codeOf, couldNot, messageOf, TempSessionError } from '../errors.js'
import { projectPath } from '../store/layout.js'
import { derivedStem, explicitStem } from '../store/names.js'
import { type KeptSession, type SessionRecord, writeRecord } from '../store/record.js'
import { pruneAfterKeeping } from '../store/retention.js'
import { SessionDirectory } from '../store/session-directory.js'
import { plain, quote } from '../text.js'
import { isInThread, pause, worker } from '../vitest/internals.js'
import { warn } from '../vitest/messages.js'
import { type Holding, type Owner, runnerState } from '../vitest/owner.js'
import { titlesOf, valuesInContext } from '../vitest/task-tree.js'
import { PASSED, type Verdict } from '../vitest/verdict.js'
import { wordAnnouncement } from './announcement.js'
import { markClosed, markOpen } from './current.js'
import { Deferred } from './deferred.js'
import { createHandle, type Helped, refuseClosed, releaseHandle } from './handle.js'
import { homeVariables } from './home.js'
import { checkEnvironment } from './options.js'
import { inRunFolder, placeOf, rootFor } from './placement.js'
import { checkProcessOptions, ProcessChanges } from './process-state.js'
import { type Settings, settingsFor } from './settings.js'
import type { Environment, TempSession, TempSessionOptions } from './types.js'

const MAX_ERROR_LENGTH = 500

/** Opens a session now, with a handle of its own. */
export function openSession(owner: Owner, options: TempSessionOptions): Session {
  return new Session(owner, settingsFor(options)).activate()
}

export class Session implements Holding, Helped {
  owner: Owner
  readonly path: string
  readonly name: string
  readonly paths: [string, ...string[]]
  /** Lines for the end of its announcement. */
  readonly notes: string[] = []
  blockStart: number | undefined
  /** Set by `keep()`. */
  isPinned = false
  readonly #settings: Settings
  readonly #directory: SessionDirectory
  readonly #deferred = new Deferred((error) => this.owner.fail(error))
  #handle: TempSession | undefined
  #changes: ProcessChanges | undefined
  #state: 'open' | 'block ended' | 'settled' = 'open'
  #isKept = false

  // Name, make and fill.

  /** If any step fails, nothing is left behind. `directory` is for a template, whose place is fixed. */
  constructor(owner: Owner, settings: Settings, directory?: SessionDirectory) {
    owner.assertRunning()
    checkProcessOptions(settings, owner.task)
    this.owner = owner
    this.#settings = settings
    const { from } = settings
    const source = from && withoutSpies(() => checkSource(from, rootFor(owner.file, settings), '`from`'))
    this.#directory = directory ?? withoutSpies(() => this.#make())
    this.path = this.#directory.path
    this.name = this.#directory.name
    this.paths = [this.path]
    if (source || settings.files) this.#discardOnError(() => withoutSpies(() => this.#fill(source)))
    owner.hold(this)
  }

  #make(): SessionDirectory {
    const { file, task } = this.owner
    const { name } = this.#settings
    const stem = name ? explicitStem(name) : derivedStem(worker().config.name, file.owner.task.name, titlesOf(task))
    return inRunFolder(this.owner, this.#settings, (run) => SessionDirectory.claim(run, placeOf(file).names, stem))
  }

  #fill(source: string | undefined): void {
    const { files } = this.#settings
    try {
      if (source) copy(source, this.path)
      if (files && source) writeOver(this.path, files, 'replace')
      else if (files) writeIntoEmpty(this.path, files)
    } catch (error) {
      if (!codeOf(error)) throw error
      const root = rootFor(this.owner.file, this.#settings)
      throw new TempSessionError(
        `Cannot write \`files\` into a session under ${quote(root)}: ${plain(messageOf(error))}. ` +
          'If that disk is at fault, choose another with `root` or TEMP_SESSION_ROOT.',
        { cause: error },
      )
    }
  }

  // Activate, and serve the helpers.

  /** The object that the user holds. */
  get handle(): TempSession {
    this.#handle ??= createHandle(this, this.name)
    return this.#handle
  }

  /** Puts the session in effect: `cwd`, `home`, `env` and `currentSession()`. A context passes itself as the handle. */
  activate(handle = this.handle): this {
    const { cwd, home, env } = this.#settings
    const changes = new ProcessChanges(this.paths)
    this.#handle = handle
    this.#changes = changes
    markOpen(this, handle)
    this.#discardOnError(() => {
      if (cwd) changes.enterDirectory()
      if (home) changes.setVariables(withoutSpies(() => homeVariables(this.path, this.#makeHome(home))))
      if (env) changes.setVariables(this.#checkHome(typeof env === 'function' ? checkEnvironment(env(handle)) : env))
    })
    return this
  }

  #makeHome(home: true | string): string {
    const folder = resolveInside(this.path, home === true ? '.' : home)
    fs.mkdirSync(folder, { recursive: true })
    return folder
  }

  #checkHome(env: Environment): Environment {
    const name = isWindows ? 'USERPROFILE' : 'HOME'
    if (Object.hasOwn(env, name) && isInThread()) {
      this.#warn(
        `temp session: \`env\` sets ${name}, but in a thread pool os.homedir() still gives the real home. ` +
          "Set `pool: 'forks'` in the Vitest config.",
      )
    }
    return env
  }

  get isClosed(): boolean {
    return this.#state !== 'open'
  }

  assertOpen(): void {
    if (this.isClosed) refuseClosed(this.name, this.#state === 'settled' ? 'owner' : 'block')
  }

  defer(action: () => unknown): void {
    this.#deferred.add(action)
  }

  pin(): void {
    this.isPinned = true
  }

  enterBlock(): void {
    this.blockStart = this.owner.countFixtures()
    markOpen(this, this.handle)
  }

  noteBodyEnd(): void {
    this.#changes?.noteBodyEnd()
  }

  // Exit. These return a promise only if a deferred action did, since a `using` block cannot wait.

  exit(): Promise<void> | undefined {
    return this.#deferred.run()?.then(() => this.deactivate()) ?? this.deactivate()
  }

  deactivate(): undefined {
    markClosed(this)
    try {
      this.#changes?.undo()
    } catch (error) {
      this.#warn(couldNot('restore the working directory and the environment', error))
    }
    this.#changes = undefined
  }

  /** A block cannot see its test's verdict, so its directory leaves the path now and waits for that. */
  exitBlock(): Promise<void> | undefined {
    if (this.isClosed) return undefined
    this.blockStart = undefined
    if (runnerState().beyondFiles.has(this)) {
      return this.endBeyondFiles().catch((error) => this.#warn(couldNot('run a deferred action', error)))
    }
    const leavePath = (): undefined => {
      if (this.isClosed) return
      this.#state = 'block ended'
      const { cleanup } = this.#settings
      if (this.isPinned || cleanup === false || this.owner.isDetached) return
      if (cleanup === 'always') this.#tryToRemoveNow()
      else this.#directory.setAside()
    }
    return this.exit()?.then(leavePath) ?? leavePath()
  }

  /** For a session that outlived every task. Throws what a deferred action threw. */
  async endBeyondFiles(): Promise<void> {
    runnerState().beyondFiles.delete(this)
    await this.exit()
    const errors = this.owner.takeErrors()
    await this.settle(errors.length > 0 ? { failed: true, error: messageOf(errors[0]) } : PASSED)
    if (errors.length > 0) throw errors[0]
  }

  // The verdict.

  review(user: Owner, verdict: Verdict): void {
    const { task } = user
    // Which tests used a block is not known: they see only what the fixture gave them.
    const isInBlock = this.blockStart !== undefined
    const wasUsed =
      isInBlock || (task.type === 'test' && valuesInContext(task).some(([, value]) => value === this.#handle))
    if (verdict.failed && wasUsed) this.keepIfDue(user, verdict)
    else if (user.kind === 'file') this.keepIfDue(user, PASSED)
  }

  async settle(verdict: Verdict): Promise<void> {
    this.#state = 'settled'
    if (this.#handle) releaseHandle(this.#handle, this.paths)
    try {
      this.keepIfDue(this.owner, verdict)
    } catch (error) {
      return this.#warn(couldNot(`inspect ${this.path}, so it stays`, error))
    }
    if (!this.#isKept) await this.remove()
  }

  // Keep or remove.

  /** Records the directory and words its announcement, once, if the verdict or an option says that it stays. */
  keepIfDue(reporter: Owner, { failed, error }: Verdict, whatFailed: string = reporter.kind): void {
    const { cleanup } = this.#settings
    if (this.#isKept) return
    if (failed && (this.isPinned || cleanup !== 'always')) {
      withoutSpies(() => this.#keep(reporter, whatFailed, 'failed', error?.slice(0, MAX_ERROR_LENGTH)))
    } else if (this.isPinned || cleanup === false) {
      withoutSpies(() => this.#keep(reporter, whatFailed, this.isPinned ? 'keep' : 'cleanup-off'))
    }
  }

  #keep(reporter: Owner, whatFailed: string, reason: KeptSession['reason'], error?: string): void {
    const location = this.#directory.restore()
    // The test itself removed it.
    if (!location) return
    this.#isKept = true
    const { file, task } = reporter
    const { keepRuns, attach } = this.#settings
    const record: SessionRecord = {
      name: this.name,
      test: titlesOf(task).join(' > '),
      file: path.relative(placeOf(file).run.marker.project, projectPath(file.path)).replaceAll(path.sep, '/'),
      reason,
      ...(error !== undefined && { error }),
      time: new Date(now()).toISOString(),
      host: os.hostname(),
    }
    try {
      writeRecord(this.#directory.run, record)
      for (const warning of pruneAfterKeeping(this.#directory.run, keepRuns)) this.#warn(warning)
    } catch (error) {
      this.#warn(couldNot(`record ${location}, so it will be listed as interrupted`, error))
    }
    const session = { ...record, path: location }
    const picked = reason === 'failed' && attach.length > 0 ? pickAttachments(location, attach) : undefined
    const message = wordAnnouncement(session, whatFailed, [...this.notes, ...(picked?.notes ?? [])])
    reporter.announcements.push({ session, message, attachments: picked?.files ?? [] })
  }

  /** Removes the directory for good. Failing to is a warning: the test's own result stands. */
  async remove(): Promise<void> {
    await this.#directory.remove(pause).catch((error) => this.#warn(couldNot(`remove ${this.path}`, error)))
  }

  // What resists gets another try at the verdict.
  #tryToRemoveNow(): void {
    try {
      this.#directory.removeNow()
      this.owner.holdings.delete(this)
    } catch {
      this.owner.hold(this)
    }
  }

  #discardOnError(action: () => void): void {
    try {
      action()
    } catch (error) {
      this.deactivate()
      this.#state = 'settled'
      this.#tryToRemoveNow()
      throw error
    }
  }

  #warn(message: string): void {
    warn(this.owner.task, message)
  }
}
