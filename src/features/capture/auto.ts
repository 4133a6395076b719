// The plugin's `auto` option: every test gets a session, and `TMPDIR` points into it.
import { withoutSpies } from '../../core/disk/system.js'
import { Session } from '../../core/session/lifecycle.js'
import { runInfoOf } from '../../core/session/placement.js'
import { settingsFor } from '../../core/session/settings.js'
import type { Environment } from '../../core/session/types.js'
import { sharedState } from '../../core/shared-state.js'
import type { Owner } from '../../core/vitest/owner.js'
import { overlapsOthers } from '../../core/vitest/task-tree.js'
import { makeShortPath } from './short-paths.js'

export const autoSessions = sharedState('auto sessions', () => new WeakMap<Owner, Session>())

export function openAutoSession(owner: Owner): void {
  if (owner.kind !== 'test') return
  const env = overlapsOthers(owner.task) ? undefined : () => tempVariables(shortPathOf(session))
  const session: Session = new Session(owner, settingsFor({ env }))
  session.isKeptWhenEmpty = false
  autoSessions().set(owner, session.activate())
}

export function tempVariables(folder: string): Environment {
  return { TMPDIR: folder, TMP: folder, TEMP: folder }
}

function shortPathOf(session: Session): string {
  const short = withoutSpies(() => makeShortPath(session.path, runInfoOf(session.owner.file).run.osTempDir))
  if (short !== session.path) session.paths.push(short)
  return short
}
