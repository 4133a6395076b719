// The one lifecycle behind every way in: open, exit (teardown), settle (the verdict: remove or keep).
import { checkSource, copy } from '../disk/copy.js'
import { withoutSpies } from '../disk/node.js'
import { planTree } from '../disk/plan-tree.js'
import type { SessionDirectory } from '../disk/runs/session-directory.js'
import { writeIntoEmpty, writeOver } from '../disk/write-tree.js'
import { codeOf, messageOf, TempSessionError, warning } from '../errors.js'
import { andThen, type Pending } from '../pending.js'
import { plain, quote } from '../text.js'
import { type Announcement, warn } from '../vitest/announce.js'
import type { Holding, Owner } from '../vitest/owner.js'
import type { Verdict } from '../vitest/verdict.js'
import { markClosed, markOpen } from './current.js'
import { Deferred } from './deferred.js'
import { refuseClosed, releaseHandle } from './handle.js'
import { keep, whyKeep } from './keep.js'
import { checkEnvironment } from './options.js'
import { placeSession, rootFor } from './placement.js'
import {
  checkProcessOptions,
  enterDirectory,
  type Restore,
  setVariables,
  stepOutOf,
  workingDirectory,
} from './process-state.js'
import { fromProjectRoot, type Settings, settingsFor } from './settings.js'
import type { TempSession, TempSessionOptions } from './types.js'

export class Session implements Holding {
  readonly owner: Owner
  readonly directory: SessionDirectory
  readonly deferred: Deferred
  /** Set by `keep()`. */
  isPinned = false
  readonly #settings: Settings
  readonly #home = workingDirectory()
  readonly #restores: Restore[] = []
  #handle: TempSession | undefined
  #state: 'open' | 'block ended' | 'settled' = 'open'

  /** Makes the directory and fills it. If that fails, nothing is left behind. */
  constructor(owner: Owner, options: TempSessionOptions) {
    owner.assertRunning()
    checkProcessOptions(options, owner.task)
    this.owner = owner
    this.deferred = new Deferred(owner)
    this.#settings = settingsFor(options)
    const root = rootFor(owner, this.#settings)
    const plan = options.files && planTree(options.files)
    const template = options.from && checkSource(fromProjectRoot(options.from), root, '`from`')

    this.directory = placeSession(owner, this.#settings, options.name)
    const { path } = this.directory
    this.#discardOnError(() => {
      try {
        if (template) withoutSpies(() => copy(template, path))
        if (plan) withoutSpies(() => (template ? writeOver : writeIntoEmpty)(path, plan))
      } catch (error) {
        throw codeOf(error) ? cannotFill(root, error) : error
      }
    })
    owner.holdings.add(this)
  }

  /** Puts the session in effect under the object that the user holds: `cwd`, `env` and `currentSession()`. */
  activate(handle: TempSession, { cwd, env }: TempSessionOptions): void {
    this.#handle = handle
    markOpen(this.owner, this, handle)
    this.#discardOnError(() => {
      if (cwd) this.#restores.push(...enterDirectory(this.directory.path))
      if (env) this.#restores.push(...setVariables(typeof env === 'function' ? checkEnvironment(env(handle)) : env))
    })
  }

  get isClosed(): boolean {
    return this.#state !== 'open'
  }

  assertOpen(): void {
    if (this.isClosed) refuseClosed(this.directory.name, this.#state === 'settled' ? 'owner' : 'block')
  }

  exit(): Pending {
    return andThen(this.deferred.run(), () => this.deactivate())
  }

  deactivate(): undefined {
    markClosed(this.owner, this)
    try {
      while (this.#restores.length > 0) this.#restores.pop()?.()
      stepOutOf(this.directory.path, this.#home)
    } catch (error) {
      this.owner.fail(error)
    }
  }

  /** A block cannot see its test's verdict, so its directory leaves the path now and waits for that. */
  exitBlock(): Pending {
    if (this.isClosed) return undefined
    return andThen(this.exit(), () => {
      if (this.isClosed) return
      this.#state = 'block ended'
      const { cleanup } = this.#settings
      if (this.isPinned || cleanup === false) return
      if (cleanup === 'always') this.discard()
      else this.directory.setAside()
    })
  }

  settle(verdict: Verdict): Announcement | undefined {
    this.#state = 'settled'
    if (this.#handle) releaseHandle(this.#handle)
    const why = whyKeep(this.#settings.cleanup, this.isPinned, verdict)
    try {
      const announcement = why && withoutSpies(() => keep(this.directory, this.owner, why, this.#settings.keepRuns))
      if (!announcement) this.discard()
      return announcement
    } catch (error) {
      warn(this.owner.task, warning(`inspect ${this.directory.path}, so it stays`, error))
      return undefined
    }
  }

  /** Removes the directory for good. Failing to is a warning: the test's own result stands. */
  discard(): void {
    if (!this.isClosed) this.#state = 'settled'
    this.owner.holdings.delete(this)
    try {
      this.directory.remove()
    } catch (error) {
      warn(this.owner.task, warning(`remove ${this.directory.path}`, error))
    }
  }

  #discardOnError(action: () => void): void {
    try {
      action()
    } catch (error) {
      this.deactivate()
      this.discard()
      throw error
    }
  }
}

function cannotFill(root: string, cause: unknown): TempSessionError {
  return new TempSessionError(
    `Cannot write \`files\` into a session under ${quote(root)}: ${plain(messageOf(cause))}. ` +
      'If that disk is at fault, choose another with `root` or TEMP_SESSION_ROOT.',
    { cause },
  )
}
