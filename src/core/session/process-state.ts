// The working directory and the environment, changed for as long as a session is open.
import { contains, lastEnteredDirectory } from '../disk/paths.js'
import { fs, isSpy, isWindows, realEnv, realProcess, visibleEnv } from '../disk/system.js'
import { TempSessionError } from '../errors.js'
import { sharedState } from '../shared-state.js'
import { isInThread, type Task, vitest } from '../vitest/internals.js'
import { listen } from '../vitest/listeners.js'
import { overlapsOthers } from '../vitest/task-tree.js'
import { projectRoot, type Settings } from './settings.js'
import type { Environment } from './types.js'

type Value = string | undefined

/** One session's change to one variable of one `env` object. With no `host`, it is a change of working directory. */
interface Change {
  host: NodeJS.ProcessEnv | undefined
  name: string
  value: Value
  previous: Value
  /** Whether the value was still ours when the test's body ended. */
  wasUnchangedAtBodyEnd?: boolean
}

const MAX_CLOSED = 100

const state = sharedState('process state', () => ({
  /** Of all open sessions, oldest first. */
  changes: [] as Change[],
  /**
   * Changes of closed sessions whose value holds the session's path. A test that saved such a value, for example in a
   * copy of `process.env`, may put it back after the session has closed.
   */
  closed: [] as Change[],
  /** Changes of closed sessions that the test had overwritten, by variable. Undefined until there is one. */
  overwritten: undefined as Map<string, Change> | undefined,
}))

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
  readonly #paths: string[]
  readonly #startedIn = lastEnteredDirectory()
  readonly #changes: Change[] = []
  readonly #hosts: NodeJS.ProcessEnv[] = []

  /** `paths` are the session's path and any links to it. */
  constructor(paths: [string, ...string[]]) {
    this.#session = paths[0]
    this.#paths = paths
  }

  enterDirectory(): void {
    const previous = workingDirectory()
    changeDirectory(this.#session)
    this.#add({ host: undefined, name: '', value: this.#session, previous })
    this.setVariables({ PWD: this.#session })
  }

  /** Sets them in `process.env`, and also in the real environment if a test has put a copy in its place. */
  setVariables(env: Environment): void {
    listen('restore a variable', { onStart: undoRestoredValues })
    undoRestoredValues()
    this.#hosts.push(...environments())
    for (const [given, value] of Object.entries(env)) {
      state().closed = state().closed.filter((old) => old.value !== value)
      for (const host of environments()) {
        const name = spellingIn(host, given)
        this.#add({ host, name, value, previous: host[name] })
        assign(host, name, value)
      }
    }
  }

  noteBodyEnd(): void {
    for (const change of this.#changes) change.wasUnchangedAtBodyEnd = change.host?.[change.name] === change.value
  }

  undo(): void {
    for (const change of this.#changes.splice(0).reverse()) this.#remove(change)
    // The test itself may have called `process.chdir()` into the session. The next test must not start in a deleted
    // folder.
    if (lastEnteredDirectory() === this.#startedIn) return
    const cwd = workingDirectory()
    if (cwd === undefined || contains(this.#session, cwd)) changeDirectory(this.#startedIn)
  }

  #add(change: Change): void {
    this.#changes.push(change)
    state().changes.push(change)
  }

  // Sessions can close in any order. If a later session changed the same variable, that one restores our saved value.
  #remove(change: Change): void {
    const { changes, closed } = state()
    const { host, name, value, previous, wasUnchangedAtBodyEnd } = change
    const index = changes.indexOf(change)
    changes.splice(index, 1)
    const above = changes.slice(index).find((other) => other.host === host && other.name === name)
    if (above) above.previous = previous
    else if (!host) changeDirectory(previous)
    else {
      if (host[name] !== value) undoAfterUnstub(change)
      // If an `afterEach` hook changed the variable, it has restored the original, and what we saved may be the stub
      // that its `beforeEach` had set.
      if (!wasUnchangedAtBodyEnd || host[name] === value) assign(host, name, previous)
      // The test may have replaced `process.env` with a copy that has our value in it.
      const isCopied = !this.#hosts.includes(visibleEnv()) && visibleEnv()[name] === value
      if (isCopied) assign(visibleEnv(), name, previous)
    }
    if (host && this.#paths.some((path) => value?.includes(path)) && closed.push(change) > MAX_CLOSED) closed.shift()
  }
}

function environments(): Set<NodeJS.ProcessEnv> {
  return new Set([realEnv, visibleEnv()])
}

function undoRestoredValues(): void {
  for (const { name, value, previous } of state().closed) {
    for (const host of environments()) if (host[name] === value) assign(host, name, previous)
  }
}

// If it was `vi.stubEnv` that overwrote our value, Vitest has saved that value as the original. `vi.unstubAllEnvs()`, which
// `unstubEnvs` calls before the next test, would put it back after the session has closed.
function undoAfterUnstub(change: Change): void {
  const isWrapped = state().overwritten !== undefined
  const overwritten = state().overwritten ?? new Map<string, Change>()
  state().overwritten = overwritten.set(change.name, change)
  if (isWrapped) return
  const { vi } = vitest()
  const { unstubAllEnvs } = vi
  vi.unstubAllEnvs = () => {
    const differing = [...overwritten.values()].flatMap((each) =>
      [...environments()].flatMap((host) => (host[each.name] === each.value ? [] : { ...each, host })),
    )
    overwritten.clear()
    const result = unstubAllEnvs.call(vi)
    for (const { host, name, value, previous } of differing) if (host[name] === value) assign(host, name, previous)
    return result
  }
}

// Windows ignores the case of a variable's name, but a thread's or a test's copy of the environment does not.
function spellingIn(host: NodeJS.ProcessEnv, name: string): string {
  return (isWindows && Object.keys(host).find((other) => other.toUpperCase() === name.toUpperCase())) || name
}

function assign(host: NodeJS.ProcessEnv, name: string, value: Value): void {
  if (value === undefined) delete host[name]
  else host[name] = value
}

/** Undefined if it has been deleted. `process.cwd()` would give a cached answer, or a spy's. */
function workingDirectory(): Value {
  try {
    return fs.realpathNative('.')
  } catch {
    return undefined
  }
}

function changeDirectory(directory: Value): void {
  // A spy must not see our call. But graceful-fs also wraps `chdir`, and must see it to clear its cached `cwd`.
  const chdir = isSpy(process.chdir) ? realProcess.chdir : process.chdir
  try {
    chdir.call(process, directory ?? projectRoot())
  } catch {
    // The directory was another session's, and has been removed since.
    chdir.call(process, projectRoot())
  }
}
