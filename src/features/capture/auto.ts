// The plugin's `auto` option: every test gets a session, and `TMPDIR` points into it.
import { fs, withoutSpies } from '../../core/disk/system.js'
import { Session } from '../../core/session/lifecycle.js'
import { runInfoOf } from '../../core/session/placement.js'
import { settingsFor } from '../../core/session/settings.js'
import type { Environment } from '../../core/session/types.js'
import { sharedState } from '../../core/shared-state.js'
import { removeOrWarn } from '../../core/store/retention.js'
import type { Owner } from '../../core/vitest/owner.js'
import { overlapsOthers } from '../../core/vitest/task-tree.js'
import type { Verdict } from '../../core/vitest/verdict.js'
import { makeShortPath } from './short-paths.js'

export const autoSessions = sharedState('auto sessions', () => new WeakMap<Owner, Session>())

export function openAutoSession(owner: Owner): void {
  if (owner.kind !== 'test') return
  const env = overlapsOthers(owner.task) ? undefined : () => session.tempVariables()
  const session: AutoSession = new AutoSession(owner, settingsFor({ env }))
  autoSessions().set(owner, session.activate())
}

export function tempVariables(folder: string): Environment {
  return { TMPDIR: folder, TMP: folder, TEMP: folder }
}

class AutoSession extends Session {
  tempVariables(): Environment {
    const short = withoutSpies(() => makeShortPath(this.path, runInfoOf(this.owner.file).run.osTempDir))
    if (short !== this.path) this.paths.push(short)
    return tempVariables(short)
  }

  // The test did not ask for this session, so an empty one is not kept, unless its listing has a removal to show.
  override keepIfRequired(announcer: Owner, verdict: Verdict): void {
    const wasUsed = this.isKeepRequested || this.setUp.withMethods.size > 0 || this.reviseListing !== undefined
    if (wasUsed || !isEmpty(this.path)) super.keepIfRequired(announcer, verdict)
  }

  override async remove(): Promise<void> {
    await super.remove()
    // If this fails, `removeDeadLinks` removes the link at the end of the run.
    for (const link of this.paths.slice(1)) removeOrWarn(link)
  }
}

function isEmpty(folder: string): boolean {
  try {
    return fs.readdirSync(folder).length === 0
  } catch {
    return false
  }
}
