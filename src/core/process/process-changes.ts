// What a session changes in the process while it is open: the working directory and the environment.
import { FOLDER } from '../disk/file-tree.js'
import { resolveInside } from '../disk/paths.js'
import { now, path, withoutSpies } from '../disk/system.js'
import { TempSessionError } from '../errors.js'
import { checkEnvironment } from '../options/rules.js'
import { projectRoot, type Settings } from '../options/settings.js'
import type { Environment, TempSession } from '../options/types.js'
import { sharedState } from '../shared-state.js'
import { runOfSession, statePath } from '../store/layout.js'
import { countTimeouts, settleInTime, stillRunningSince } from '../vitest/timed-out.js'
import { warn } from '../vitest/warnings.js'
import { stopChildrenOf } from './child-processes.js'
import { awayFromRealHome, makeHome } from './home.js'
import { withoutGitHook } from './inherited.js'
import { type AppliedVariables, type OpenSession, openSessions } from './open-sessions.js'
import { checkEntered, processOptionOf, whyNotInEffect } from './process-options.js'
import { VariableChanges } from './variables.js'
import { DirectoryChange } from './working-directory.js'

const WAIT_AFTER_STOP_MS = 1000

/** Of all open sessions, oldest first. The list is replaced and never changed, so that sessions can share it. */
export const inForce = sharedState('variables in force', (): { applied: AppliedVariables[] } => ({ applied: [] }))

interface ChangingSession extends OpenSession {
  readonly path: string
  readonly setUp: { noteWritten(relative: string, folder: typeof FOLDER): void }
}

export class ProcessChanges {
  readonly #cwd: DirectoryChange
  readonly #env: VariableChanges
  readonly #gitHook: VariableChanges
  readonly #timeoutsBefore: number

  constructor(
    private readonly session: ChangingSession,
    private readonly settings: Settings,
  ) {
    this.#cwd = new DirectoryChange(session.path)
    this.#env = new VariableChanges(session.paths)
    this.#gitHook = new VariableChanges(session.paths)
    // A test can time out while its fixtures are set up, and then open the session.
    this.#timeoutsBefore = session.owner.attempt ? session.owner.timeoutsBefore : countTimeouts()
  }

  apply(handle: TempSession): void {
    const { cwd, home, env } = this.settings
    const withoutHook = withoutGitHook()
    if (withoutHook) this.#gitHook.set(withoutHook)
    if (cwd) {
      this.#cwd.enter()
      checkEntered(this.session.path)
      this.#env.set({ PWD: this.session.path })
    }
    if (!home && !env) return
    const forHome = home ? this.#moveHome(home) : {}
    const forEnv = typeof env === 'function' ? checkEnvironment(env(handle)) : env
    if (forEnv) this.#setEnv(forEnv)
    this.#noteApplied({ variables: { ...forHome, ...forEnv }, hasHome: Boolean(home), paths: this.session.paths })
  }

  /** Returns the variables to store. `shell` works out the others again, from the environment that it finds. */
  #moveHome(home: true | string): Environment {
    const { session } = this
    const [ofMachine, ofSession] = withoutSpies(() => {
      const { relative } = resolveInside(session.path, home === true ? '.' : home)
      session.setUp.noteWritten(relative, FOLDER)
      const made = makeHome(session.path, path.join(session.path, relative))
      return [awayFromRealHome(projectRoot(), statePath(runOfSession(session.path), 'npm-')), made]
    })
    this.#env.set({ ...ofMachine, ...ofSession })
    const problem = whyNotInEffect('home', ofSession)
    if (problem) throw new TempSessionError(problem)
    const unset = Object.entries(ofMachine).filter(([, value]) => value === undefined)
    return { ...Object.fromEntries(unset), ...ofSession }
  }

  // A test often has its home in one session and works in another. `shell` needs the variables in both.
  #noteApplied(applied: AppliedVariables): void {
    inForce().applied = [...inForce().applied, applied]
    for (const open of openSessions()) if (open.owner === this.session.owner) open.noteApplied(applied)
  }

  // Only a warning, because code that reads `process.env` does get the values, and so do child processes.
  #setEnv(variables: Environment): void {
    this.#env.set(variables)
    const problem = whyNotInEffect('env', variables)
    if (problem) warn(this.session.owner.task, `temp session: ${problem}`)
  }

  noteBodyEnd(): void {
    this.#env.noteBodyEnd()
  }

  /** Whether a body or hook that has timed out is still running, and would leave the session if this were undone. */
  get isStillNeeded(): boolean {
    // A test must not wait for variables that it did not ask for.
    const isAskedFor = processOptionOf(this.settings) !== undefined && !this.session.isImplicit
    return isAskedFor && stillRunningSince(this.#timeoutsBefore).length > 0
  }

  async waitWhileNeeded(): Promise<void> {
    const calls = stillRunningSince(this.#timeoutsBefore)
    if (await settleInTime(calls)) return
    // A body that awaits a child process goes on when that is stopped, and must do so in the session.
    if (await stopChildrenOf(this.session.owner)) await settleInTime(calls, now() + WAIT_AFTER_STOP_MS)
  }

  undo(): void {
    this.#env.undo()
    const { home, env } = this.settings
    if (home || env) inForce().applied = inForce().applied.filter(({ paths }) => paths !== this.session.paths)
    // A body that has timed out must not commit to the git hook's repository. So the hook's variables stay unset until
    // it has settled, although the next test does not wait for that.
    const calls = stillRunningSince(this.#timeoutsBefore)
    if (calls.length === 0) this.#gitHook.undo()
    else Promise.all(calls.map(({ settled }) => settled)).then(() => this.#gitHook.undo())
    this.#cwd.undo()
  }
}
