// The plugin's `auto` option: every test gets a session, and `TMPDIR` points into it.

import type { Environment, TempSession } from '../../core/options/types.js'
import { Session } from '../../core/session/session.js'
import { sharedState } from '../../core/shared-state.js'
import type { Owner } from '../../core/vitest/owner.js'
import { overlapsOthers } from '../../core/vitest/task-tree.js'

export const autoSessions = sharedState('auto sessions', () => new WeakMap<Owner, Session>())

export function openAutoSession(owner: Owner): void {
  if (owner.kind !== 'test') return
  const env = overlapsOthers(owner.task) ? undefined : ({ shortPath }: TempSession) => tempVariables(shortPath)
  autoSessions().set(owner, Session.open(owner, { env }, { isImplicit: true }))
}

export function tempVariables(folder: string): Environment {
  return { TMPDIR: folder, TMP: folder, TEMP: folder }
}
