// Knows which session is innermost for the calling code.
import type { Owner } from '../vitest/owner.js'
import { callingOwners } from '../vitest/owners.js'
import type { TempSession } from './types.js'

const { AsyncLocalStorage } = process.getBuiltinModule('node:async_hooks')

/** The code inside a `using` block, a `run` callback or a decorated call, across its awaits. */
export class Scope {
  readonly outer = openScope(scopes.getStore())
  isOpen = true
}

interface OpenSession {
  handle: TempSession
  /** While this is open, only the code inside it sees the session. */
  scope: Scope | undefined
}

export const scopes = new AsyncLocalStorage<Scope>()
const openByOwner = new WeakMap<Owner, Map<object, OpenSession>>()

export function markOpen(owner: Owner, session: object, handle: TempSession): void {
  const open = openByOwner.get(owner) ?? new Map<object, OpenSession>()
  openByOwner.set(owner, open.set(session, { handle, scope: scopes.getStore() }))
}

/** For a session that was in use before its block began. */
export function limitToScope(owner: Owner, session: object): void {
  const open = openByOwner.get(owner)?.get(session)
  if (!open) return
  markClosed(owner, session)
  markOpen(owner, session, open.handle)
}

export function markClosed(owner: Owner, session: object): void {
  openByOwner.get(owner)?.delete(session)
}

export function innermostSession(): TempSession | undefined {
  const around = new Set<Scope>()
  for (let scope = scopes.getStore(); scope; scope = scope.outer) around.add(scope)
  for (const owner of callingOwners()) {
    const open = [...(openByOwner.get(owner)?.values() ?? [])]
    const found = open.findLast(({ scope }) => !scope?.isOpen || around.has(scope))
    if (found) return found.handle
  }
  return undefined
}

// Skipping closed scopes keeps a loop of blocks from building an endless chain.
function openScope(scope: Scope | undefined): Scope | undefined {
  return !scope || scope.isOpen ? scope : openScope(scope.outer)
}
