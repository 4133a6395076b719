// A worker gets no verdict, and by the time that one of its sessions closes, no task is left to announce it. So such a
// session gets the verdict of each task that used it and failed, and a pass at the end of each file.
import { messageOf } from '../errors.js'
import { type OwnedSession, type Owner, runnerState } from './owner.js'
import { valuesInContext } from './task-tree.js'
import { PASSED, type Verdict } from './verdict.js'

export function shareVerdict(owner: Owner, verdict: Verdict): void {
  const { worker } = runnerState()
  if (!worker) return
  for (const session of worker.sessions) {
    if (verdict.failed && mayHaveUsed(owner, session)) session.keepIfRequired(owner, verdict)
    else if (owner.kind === 'file') session.keepIfRequired(owner, worker.unhandled ?? PASSED)
  }
  // The error must not count for the sessions that later files open.
  if (owner.kind === 'file') worker.unhandled = undefined
}

function mayHaveUsed({ task }: Owner, { handle, fixturesAtBlockStart }: OwnedSession): boolean {
  // A fixture that opened a block can give its tests any value, so we cannot tell which tests used the session.
  if (fixturesAtBlockStart !== undefined) return true
  return task.type === 'test' && valuesInContext(task).some(([, value]) => value === handle)
}

/** For when its fixture or block ends. Throws what a deferred action threw. */
export async function finishWorkerSession(session: OwnedSession): Promise<void> {
  session.owner.sessions.delete(session)
  await session.closeWithOwner()
  const errors = session.owner.takeErrors()
  await session.keepOrRemove(errors.length > 0 ? { failed: true, error: messageOf(errors[0]) } : PASSED)
  if (errors.length > 0) throw errors[0]
}
