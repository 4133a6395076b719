import type { Owner } from '../vitest/owner.js'
import { createHandle } from './handle.js'
import { Session } from './lifecycle.js'
import type { TempSession, TempSessionOptions } from './types.js'

/** Opens a session now, with a handle of its own. */
export function openSession(owner: Owner, options: TempSessionOptions): { session: Session; handle: TempSession } {
  const session = new Session(owner, options)
  const handle = createHandle(session)
  session.activate(handle, options)
  return { session, handle }
}
