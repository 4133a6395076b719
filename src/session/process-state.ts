// The working directory and the environment, changed for as long as a session is open.
import { contains } from '../disk/inside.js'
import { entryAt, isWindows } from '../disk/node.js'
import { TempSessionError } from '../errors.js'
import { isInThread, type Task } from '../vitest/internals.js'
import { overlapsOthers } from '../vitest/task.js'
import { projectRoot } from './settings.js'
import type { Environment, TempSessionOptions } from './types.js'

export type Restore = () => void
type Value = string | undefined

// No variable's name contains `=`.
const CWD = '=cwd'
const layersByKey = new Map<string, { previous: Value }[]>()
// Taken before a test can spy on it.
const realCwd = process.cwd

export function checkProcessOptions({ cwd, env }: TempSessionOptions, task: Task): void {
  if ((cwd || env) && overlapsOthers(task)) {
    throw new TempSessionError(
      `\`${cwd ? 'cwd' : 'env'}\` changes the whole process, so it cannot be used in a concurrent test. ` +
        "Make the test sequential, or pass the session's path to the code under test.",
    )
  }
  if (cwd && isInThread()) {
    throw new TempSessionError(
      "`cwd` cannot change directory in a thread pool. Set `pool: 'forks'` in the Vitest config.",
    )
  }
}

export function enterDirectory(directory: string): Restore[] {
  return [override(CWD, workingDirectory(), directory, changeDirectory), ...setVariables({ PWD: directory })]
}

export function setVariables(env: Environment): Restore[] {
  return Object.entries(env).map(([name, value]) =>
    override(isWindows ? name.toUpperCase() : name, process.env[name], value, (next) => {
      if (next === undefined) delete process.env[name]
      else process.env[name] = next
    }),
  )
}

/** Undefined if it has been deleted. */
export function workingDirectory(): Value {
  try {
    return realCwd.call(process)
  } catch {
    return undefined
  }
}

/** Brings a test that changed into its session and stayed back to `home`, so that the next test starts well. */
export function stepOutOf(session: string, home: Value): void {
  const cwd = workingDirectory()
  if (cwd === undefined || contains(session, cwd) || (cwd !== home && !entryAt(cwd))) changeDirectory(home)
}

function changeDirectory(directory: Value): void {
  try {
    process.chdir(directory ?? projectRoot())
  } catch {
    // It was another session's, and is gone by now.
    process.chdir(projectRoot())
  }
}

// Sessions may exit in any order: one that is not on top hands its saved value to the one above it.
function override(key: string, previous: Value, value: Value, set: (value: Value) => void): Restore {
  set(value)
  const layer = { previous }
  const layers = layersByKey.get(key) ?? []
  layersByKey.set(key, layers)
  layers.push(layer)
  return () => {
    const index = layers.indexOf(layer)
    layers.splice(index, 1)
    const above = layers[index]
    if (above) above.previous = layer.previous
    else set(layer.previous)
  }
}
