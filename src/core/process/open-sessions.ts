import type { Environment, TempSession } from '../options/types.js'
import { asyncStorage, sharedState } from '../shared-state.js'
import { callingOwners } from '../vitest/calling-code.js'
import type { Owner } from '../vitest/owner.js'

/** A session's own path, and then the link to it that `shortPath` gives, if there is one. */
export type SessionPaths = readonly [string, ...string[]]

/** What one session's `home` and `env` have set and unset, as far as that can be repeated on another machine. */
export interface AppliedVariables {
  variables: Environment
  hasHome: boolean
  paths: SessionPaths
}

export interface OpenSession {
  readonly owner: Owner
  readonly paths: SessionPaths
  /** True for one that a feature has opened, and that the test did not ask for. */
  readonly isImplicit: boolean
  /** Adds the variables of a session that its owner has opened since, to be stored if this one is kept. */
  noteApplied(applied: AppliedVariables): void
  /** If the session has been removed, this removes what has been created at its path since. Never throws. */
  removeAgain(): void
}

/** Oldest first. A session that was opened inside a block is visible only to that block's code until the block ends. */
const open = sharedState('open sessions', () => new Map<OpenSession, { handle: TempSession; scope?: Scope }>())

export const scopes = asyncStorage<Scope>('scopes')

/** The code inside a `using` block, a `run` callback or a decorated call, across its awaits. */
export class Scope {
  readonly outer: Scope | undefined
  isOpen = true

  constructor() {
    let outer = scopes().getStore()
    // Under `using`, each scope inherits the one before it. A loop of blocks would otherwise keep them all in memory.
    while (outer && !outer.isOpen) outer = outer.outer
    this.outer = outer
  }
}

/** Makes the session the innermost one, in the calling code's scope. */
export function markOpen(session: OpenSession, handle: TempSession): void {
  open().delete(session)
  open().set(session, { handle, scope: scopes().getStore() })
}

/** Makes an open session the innermost one again, without changing its scope. */
export function makeInnermost(handle: TempSession): void {
  const found = [...open()].find(([, entry]) => entry.handle === handle)
  if (found && open().delete(found[0])) open().set(...found)
}

export function markClosed(session: OpenSession): void {
  open().delete(session)
}

export function openSessions(): OpenSession[] {
  return [...open().keys()]
}

export function innermostSession(): TempSession | undefined {
  const around = new Set<Scope | undefined>()
  for (let scope = scopes().getStore(); scope; scope = scope.outer) around.add(scope)
  const visible = [...open()].filter(([, { scope }]) => !scope?.isOpen || around.has(scope))
  // The search below goes by the tasks around the calling code, so it cannot find a block that belongs to the worker.
  const [latest, entry] = visible.at(-1) ?? []
  if (latest?.owner.kind === 'worker' && entry?.scope?.isOpen) return entry.handle
  for (const owner of callingOwners()) {
    const found = visible.findLast(([session]) => session.owner === owner)
    if (found) return found[1].handle
  }
  return visible.findLast(([session]) => session.owner.kind === 'worker')?.[1].handle
}
