// The options that change the whole process for as long as a session is open: `cwd`, `home` and `env`.
import { TempSessionError } from '../errors.js'
import { isInThread, type Task } from '../vitest/internals.js'
import { overlapsOthers } from '../vitest/task-tree.js'
import type { Settings } from './settings.js'
import type { Environment } from './types.js'
import { VariableChanges } from './variables.js'
import { DirectoryChange } from './working-directory.js'

export function checkProcessOptions({ cwd, env, home }: Settings, task: Task): void {
  const option = cwd ? 'cwd' : home ? 'home' : env && 'env'
  if (option && overlapsOthers(task)) {
    throw new TempSessionError(
      `\`${option}\` changes the whole process, so it cannot be used in a concurrent test. ` +
        "Make the test sequential, or pass the session's path to the code under test.",
    )
  }
  if ((cwd || home) && isInThread()) {
    throw new TempSessionError(
      `\`${option}\` cannot change ${cwd ? 'directory' : 'the home folder'} in a thread pool. ` +
        "Set `pool: 'forks'` in the Vitest config.",
    )
  }
  if (home && process.versions.bun) {
    throw new TempSessionError(
      '`home` does not work on Bun, whose os.homedir() would still give the real home. Run Vitest with Node, or set ' +
        'HOME with `env` if only child processes need it.',
    )
  }
}

/** What one session has changed, and how to undo it. */
export class ProcessChanges {
  readonly #session: string
  readonly #directory: DirectoryChange
  readonly #variables: VariableChanges

  /** `paths` are the session's path and any links to it. */
  constructor(paths: [string, ...string[]]) {
    this.#session = paths[0]
    this.#directory = new DirectoryChange(this.#session)
    this.#variables = new VariableChanges(paths)
  }

  enterDirectory(): void {
    this.#directory.enter()
    this.#variables.set({ PWD: this.#session })
  }

  setVariables(env: Environment): void {
    this.#variables.set(env)
  }

  noteBodyEnd(): void {
    this.#variables.noteBodyEnd()
  }

  undo(): void {
    this.#variables.undo()
    this.#directory.undo()
  }
}
