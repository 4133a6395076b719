// The objects that hold the environment. There are two once a test has assigned a copy to `process.env`.
import { isWindows, realEnv, visibleEnv } from '../disk/system.js'

/** What a session did to one variable. Undefined stands for a variable that is not set. */
export interface Assignment {
  name: string
  value: string | undefined
  previous: string | undefined
}

export function envObjects(): NodeJS.ProcessEnv[] {
  return [...new Set([realEnv, visibleEnv()])]
}

export function assign(env: NodeJS.ProcessEnv, name: string, value: string | undefined): void {
  if (value === undefined) delete env[name]
  else env[name] = value
}

/** Puts the previous value back, unless `env` no longer has the session's. */
export function revertIfSet(env: NodeJS.ProcessEnv, { name, value, previous }: Assignment): void {
  if (env[name] === value) assign(env, name, previous)
}

/** Windows ignores the case of a variable's name, but a thread's or a test's copy of the environment does not. */
export function spellingIn(env: NodeJS.ProcessEnv, name: string): string {
  return (isWindows && Object.keys(env).find((other) => other.toUpperCase() === name.toUpperCase())) || name
}
