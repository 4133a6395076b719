// The plugin's `auto` option: a session for every test, standing in for the OS temp dir.
import { fs, withoutSpies } from '../../core/disk/system.js'
import { Session } from '../../core/session/lifecycle.js'
import { placeOf } from '../../core/session/placement.js'
import { settingsFor } from '../../core/session/settings.js'
import type { Environment, TempSessionPluginOptions } from '../../core/session/types.js'
import { sharedState } from '../../core/shared-state.js'
import { removeOrWarn } from '../../core/store/retention.js'
import { providedOptions } from '../../core/vitest/internals.js'
import type { Owner } from '../../core/vitest/owner.js'
import { overlapsOthers } from '../../core/vitest/task-tree.js'
import type { Verdict } from '../../core/vitest/verdict.js'
import { makeShortPath } from './short-paths.js'

export const autoSessions = sharedState('auto sessions', () => new WeakMap<Owner, Session>())

export function openAutoSession(owner: Owner): void {
  if (owner.kind !== 'test' || !providedOptions<TempSessionPluginOptions>()?.auto) return
  const env = overlapsOthers(owner.task) ? undefined : () => session.redirection()
  const session: AutoSession = new AutoSession(owner, settingsFor({ env }))
  autoSessions().set(owner, session.activate())
}

export function tempVariables(folder: string): Environment {
  return { TMPDIR: folder, TMP: folder, TEMP: folder }
}

class AutoSession extends Session {
  redirection(): Environment {
    const short = withoutSpies(() => makeShortPath(this.path, placeOf(this.owner.file).run.osTempDir))
    if (short !== this.path) this.paths.push(short)
    return tempVariables(short)
  }

  // Nobody asked for this session, so an empty one is not worth a mention.
  override keepIfDue(reporter: Owner, verdict: Verdict): void {
    if (this.isPinned || !isEmpty(this.path)) super.keepIfDue(reporter, verdict)
  }

  override async remove(): Promise<void> {
    await super.remove()
    // If that fails, the end of the run clears dead links.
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
