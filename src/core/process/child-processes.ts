// Stops the child processes that belong to a session: those that were started while it was open, with their working
// directory or an argument in it.
import type { ChildProcess } from 'node:child_process'
import { canonical, contains } from '../disk/paths.js'
import { path, withoutSpies } from '../disk/system.js'
import { couldNot, messageOf } from '../errors.js'
import { sharedState } from '../shared-state.js'
import { redactorFor } from '../store/redact.js'
import { firstLine, printable } from '../text.js'
import { isInVmPool, onWorkerCleanup, workerConfig } from '../vitest/internals.js'
import { listen } from '../vitest/listeners.js'
import type { Owner } from '../vitest/owner.js'
import { afterEarlierListeners } from '../vitest/promises.js'
import { finishPrinting, warn } from '../vitest/warnings.js'
import { type OpenSession, openSessions } from './open-sessions.js'
import { stopTrees } from './process-tree.js'

const MAX_NAMED = 5
const MAX_COMMAND_LENGTH = 200
const UNHANDLED_EVENTS = ['uncaughtException', 'unhandledRejection']

interface Child {
  process: ChildProcess
  pid: number
  sessions: OpenSession[]
  /** Those of `sessions` whose path it was given. It may only have inherited its working directory. */
  givenPathOf: OpenSession[]
  /** A service such as esbuild's calls `ref()` again for each request, so one call of `unref()` counts for good. */
  wasUnrefed: boolean
}

/** Returns the running children that belong to a session. The first call starts to watch for new ones. */
export const watchChildren = sharedState('child processes', () => {
  const { subscribe, unsubscribe } = process.getBuiltinModule('node:diagnostics_channel')
  subscribe('child_process', onCreated)
  listen('stop the child processes', {
    onFailure: stopChildrenOf,
    // A vm pool loads all modules afresh for each file, so no later file shares a service. Nor must the channel hold on
    // to this file's globals.
    onFileEnd() {
      if (!isInVmPool()) return undefined
      unsubscribe('child_process', onCreated)
      return stopAll()
    },
  })
  if (!isInVmPool()) onWorkerCleanup(stopAfterFixtures)
  return new Set<Child>()
})

// Node publishes a ChildProcess before it calls its `spawn(options)`, which is the only way to see the working
// directory.
function onCreated(message: unknown): void {
  const { process: child } = message as { process: ChildProcess }
  afterNextCall(child, 'spawn', ({ cwd }: { cwd?: unknown }) => {
    try {
      if (child.pid !== undefined) withoutSpies(() => follow(child, child.pid as number, cwd ? String(cwd) : undefined))
    } catch (error) {
      warn(undefined, couldNot('follow a child process, so it will not be stopped', error))
    }
  })
}

function afterNextCall(child: ChildProcess, method: 'spawn' | 'unref', listener: (argument: never) => void): void {
  const value = (argument: never): unknown => {
    Reflect.deleteProperty(child, method)
    const result = Reflect.get(child, method).call(child, argument)
    listener(argument)
    return result
  }
  Object.defineProperty(child, method, { value, configurable: true, writable: true })
}

function follow(started: ChildProcess, pid: number, givenCwd: string | undefined): void {
  const open = openSessions()
  if (open.length === 0) return
  const cwd = canonical(givenCwd && path.isAbsolute(givenCwd) ? givenCwd : path.join(canonical('.'), givenCwd ?? ''))
  // Redaction knows each spelling of the path, also as a part of an argument, such as a shell's command.
  const command = started.spawnargs.join('\n')
  const inArguments = open.filter(({ paths }) => redactorFor(paths)(command) !== command)
  const sessions = open.filter((session) => contains(session.paths[0], cwd) || inArguments.includes(session))
  if (sessions.length === 0) return
  const givenPathOf = givenCwd ? sessions : inArguments
  const child: Child = { process: started, pid, sessions, givenPathOf, wasUnrefed: false }
  watchChildren().add(child)
  afterNextCall(started, 'unref', () => {
    child.wasUnrefed = true
  })
  started.once('exit', () => forget(child))
}

function forget(child: Child): void {
  watchChildren().delete(child)
  for (const session of child.sessions) session.removeAgain()
}

/**
 * Stops the children that were given the path of one of a failed owner's sessions, and returns whether there were any.
 * Any other child may be a service that later tests share.
 */
export async function stopChildrenOf(owner: Owner): Promise<boolean> {
  const isOwners = (session: OpenSession): boolean => session.owner === owner
  const children = [...watchChildren()].filter((child) => !child.wasUnrefed && child.givenPathOf.some(isOwners))
  if (children.length === 0) return false
  await stop(children)
  const lines = children.slice(0, MAX_NAMED).map(({ process: { spawnargs }, sessions }) => {
    const command = redactorFor(sessions.flatMap(({ paths }) => paths))(spawnargs.join(' '))
    return `temp session: stopped ${printable(command.slice(0, MAX_COMMAND_LENGTH))}`
  })
  if (children.length > MAX_NAMED) lines.push(`… and ${children.length - MAX_NAMED} more`)
  owner.failureNotes.push(lines.join('\n'))
  return true
}

// Vitest tears down worker-scoped fixtures in an earlier listener, and one of them may still need its child.
function stopAfterFixtures(): Promise<void> | undefined {
  if (watchChildren().size === 0) return undefined
  return afterEarlierListeners(workerConfig().hookTimeout, () => stopAll().then(finishPrinting))
}

async function stopAll(): Promise<void> {
  const children = [...watchChildren()]
  // All tests are over. One that timed out while it awaited its child must not go on now, outside its session.
  for (const { process: child } of children)
    for (const event of ['exit', 'close', 'disconnect']) child.removeAllListeners(event)
  if (children.length > 0) await stop(children)
}

async function stop(children: Child[]): Promise<void> {
  // A promise such as execa's rejects when its process is killed, and Vitest would fail the run for that. Vitest does
  // not report an unhandled error while another listener is registered for it.
  const warnOfUnhandled = (error: unknown): void => {
    const message = firstLine(messageOf(error))
    warn(undefined, printable(`temp session: an error was not handled while a child process was stopped: ${message}`))
  }
  for (const event of UNHANDLED_EVENTS) process.on(event, warnOfUnhandled)
  try {
    await stopTrees(children.map(({ pid }) => pid))
    children.forEach(forget)
  } finally {
    for (const event of UNHANDLED_EVENTS) process.off(event, warnOfUnhandled)
  }
}
