// Sets environment variables for a session, and restores them when it closes.
import { visibleEnv } from '../disk/system.js'
import type { Environment } from '../options/types.js'
import { sharedState } from '../shared-state.js'
import { type Assignment, assign, envObjects, revertIfSet, spellingIn } from './env-objects.js'
import { revertAfterUnstub, revertStaleValues, stopWatchingFor, watchForStaleValue } from './stale-values.js'

interface Change extends Assignment {
  env: NodeJS.ProcessEnv
  /** Whether the value was still ours when the test's body ended. */
  wasUnchangedAtBodyEnd?: boolean
}

/** Of all open sessions, oldest first. */
const openChanges = sharedState('changed variables', (): Change[] => [])

export class VariableChanges {
  readonly #changes: Change[] = []

  /** `paths` are the session's path and any links to it. */
  constructor(private readonly paths: readonly string[]) {}

  /** Sets them in `process.env`, and also in the real environment if a test has put a copy in its place. */
  set(variables: Environment): void {
    // A variable may have got a closed session's value back. We must not save that as the one to restore.
    revertStaleValues()
    for (const [given, value] of Object.entries(variables)) {
      stopWatchingFor(value)
      for (const env of envObjects()) {
        const name = spellingIn(env, given)
        const change = { env, name, value, previous: env[name] }
        this.#changes.push(change)
        openChanges().push(change)
        assign(env, name, value)
      }
    }
  }

  noteBodyEnd(): void {
    for (const change of this.#changes) change.wasUnchangedAtBodyEnd = change.env[change.name] === change.value
  }

  undo(): void {
    if (this.#changes.length === 0) return
    // If the test has replaced `process.env` with a copy since, that has our values too.
    const isCopied = this.#changes.every(({ env }) => env !== visibleEnv())
    for (const change of this.#changes.splice(0).reverse()) {
      const later = close(change)
      // Sessions can close in any order. If a later one set the same variable, it restores our saved value.
      if (later) later.previous = change.previous
      else {
        restore(change)
        if (isCopied) revertIfSet(visibleEnv(), change)
      }
      if (this.paths.some((path) => change.value?.includes(path))) watchForStaleValue(change)
    }
  }
}

/** Takes `change` off the open ones. Returns the next of those to the same variable, if there is one. */
function close(change: Change): Change | undefined {
  const index = openChanges().indexOf(change)
  openChanges().splice(index, 1)
  const later = openChanges().slice(index)
  return later.find(({ env, name }) => env === change.env && name === change.name)
}

function restore(change: Change): void {
  const { env, name, value, previous, wasUnchangedAtBodyEnd } = change
  const isOverwritten = env[name] !== value
  if (isOverwritten) revertAfterUnstub(change)
  // If the variable changed after the test's body, an `afterEach` hook has put the original back. We leave that,
  // because the value that we saved may be a stub from `beforeEach`.
  const wasRestoredByAfterEach = isOverwritten && wasUnchangedAtBodyEnd
  if (!wasRestoredByAfterEach) assign(env, name, previous)
}
