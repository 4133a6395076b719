// The working directory and the environment, changed for as long as a session is open.
import { contains } from '../disk/paths.js'
import { fs, isSpy, isWindows, realEnv, realProcess, testEnv } from '../disk/system.js'
import { TempSessionError, unlessGone } from '../errors.js'
import { sharedState } from '../shared-state.js'
import { isInThread, type Task } from '../vitest/internals.js'
import { listen } from '../vitest/owner.js'
import { overlapsOthers } from '../vitest/task-tree.js'
import { projectRoot, type Settings } from './settings.js'
import type { Environment } from './types.js'

type Value = string | undefined

/** One session's change to one variable of one object, or to the working directory. */
interface Layer {
  host: NodeJS.ProcessEnv | undefined
  name: string
  value: Value
  previous: Value
  /** Whether the value was still ours when the test's body ended. */
  wasIntact?: boolean
}

const MAX_RETIRED = 100

const state = sharedState('process state', () => ({
  /** Of all open sessions, oldest first. */
  layers: [] as Layer[],
  /** Values that name a closed session. A test that saved one, as `vi.stubEnv` does, may yet put it back. */
  retired: [] as Layer[],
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
}

/** What one session has changed, and how to undo it. */
export class ProcessChanges {
  readonly #session: string
  readonly #paths: string[]
  readonly #startedIn = lastEnteredDirectory()
  readonly #layers: Layer[] = []
  readonly #hosts: NodeJS.ProcessEnv[] = []

  /** `paths` all name the session, its own first. */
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
    listen('restore a variable', { start: dropRetiredValues })
    dropRetiredValues()
    this.#hosts.push(...environments())
    for (const [given, value] of Object.entries(env)) {
      state().retired = state().retired.filter((old) => old.value !== value)
      for (const host of environments()) {
        const name = spellingIn(host, given)
        this.#add({ host, name, value, previous: host[name] })
        assign(host, name, value)
      }
    }
  }

  noteBodyEnd(): void {
    for (const layer of this.#layers) layer.wasIntact = layer.host?.[layer.name] === layer.value
  }

  undo(): void {
    for (const layer of this.#layers.splice(0).reverse()) this.#remove(layer)
    // A test that changed into its session and stayed is brought back, so that the next one starts well.
    if (lastEnteredDirectory() === this.#startedIn) return
    const cwd = workingDirectory()
    if (cwd === undefined || contains(this.#session, cwd)) changeDirectory(this.#startedIn)
  }

  #add(layer: Layer): void {
    this.#layers.push(layer)
    state().layers.push(layer)
  }

  // Sessions may exit in any order: one that is not on top hands its saved value to the one above it.
  #remove(layer: Layer): void {
    const { layers, retired } = state()
    const { host, name, value, previous, wasIntact } = layer
    const index = layers.indexOf(layer)
    layers.splice(index, 1)
    const above = layers.slice(index).find((other) => other.host === host && other.name === name)
    if (above) above.previous = previous
    else if (!host) changeDirectory(previous)
    else {
      // If `afterEach` has restored the variable by its own means, what we saved may be its stub.
      if (!wasIntact || host[name] === value) assign(host, name, previous)
      // The test may have put a copy in place since, with our value in it.
      const isCopied = !this.#hosts.includes(testEnv()) && testEnv()[name] === value
      if (isCopied) assign(testEnv(), name, previous)
    }
    if (host && this.#paths.some((path) => value?.includes(path)) && retired.push(layer) > MAX_RETIRED) retired.shift()
  }
}

function environments(): Set<NodeJS.ProcessEnv> {
  return new Set([realEnv, testEnv()])
}

function dropRetiredValues(): void {
  for (const { name, value, previous } of state().retired) {
    for (const host of environments()) if (host[name] === value) assign(host, name, previous)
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

/** Costs no system call, as Node remembers it until the next `chdir`. */
function lastEnteredDirectory(): Value {
  return unlessGone(() => realProcess.cwd.call(process))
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
  // A wrapper that is no spy must be called: that of graceful-fs clears its cache.
  const chdir = isSpy(process.chdir) ? realProcess.chdir : process.chdir
  try {
    chdir.call(process, directory ?? projectRoot())
  } catch {
    // It was another session's, and is gone by now.
    chdir.call(process, projectRoot())
  }
}
