// Knows which session is innermost for the calling code.
import type { AsyncLocalStorage } from 'node:async_hooks'
import { sharedState } from '../shared-state.js'
import { callingOwners } from '../vitest/calling-code.js'
import type { Owner } from '../vitest/owner.js'
import type { TempSession } from './types.js'

interface Visible {
  readonly owner: Owner
}

const state = sharedState('current session', () => ({
  scopes: undefined as AsyncLocalStorage<Scope> | undefined,
  /** Oldest first. While its scope is open, only the code inside that sees a session. */
  open: new Map<Visible, { handle: TempSession; scope: Scope | undefined }>(),
}))

/** The code inside a `using` block, a `run` callback or a decorated call, across its awaits. */
export class Scope {
  readonly outer: Scope | undefined
  isOpen = true

  constructor() {
    let outer = state().scopes?.getStore()
    // Skipping closed scopes keeps a loop of blocks from building an endless chain.
    while (outer && !outer.isOpen) outer = outer.outer
    this.outer = outer
  }
}

export function scopes(): AsyncLocalStorage<Scope> {
  state().scopes ??= new (process.getBuiltinModule('node:async_hooks').AsyncLocalStorage)()
  return state().scopes as AsyncLocalStorage<Scope>
}

/** Makes the session the innermost one, in the calling code's scope. */
export function markOpen(session: Visible, handle: TempSession): void {
  const { open, scopes } = state()
  open.delete(session)
  open.set(session, { handle, scope: scopes?.getStore() })
}

export function markClosed(session: Visible): void {
  state().open.delete(session)
}

export function innermostSession(): TempSession | undefined {
  const around = new Set<Scope | undefined>()
  for (let scope = state().scopes?.getStore(); scope; scope = scope.outer) around.add(scope)
  const visible = [...state().open].filter(([, { scope }]) => !scope?.isOpen || around.has(scope))
  // A template's build has no task, and is innermost for the code inside it unless that opens another.
  const [latest, entry] = visible.at(-1) ?? []
  if (latest?.owner.isDetached && entry?.scope?.isOpen) return entry.handle
  for (const owner of callingOwners()) {
    const found = visible.findLast(([session]) => session.owner === owner)
    if (found) return found[1].handle
  }
  return visible.findLast(([session]) => session.owner.isDetached)?.[1].handle
}
