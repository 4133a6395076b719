// The plugin's `auto` option: a session for every test, standing in for the OS temp dir.
import { fs } from '../disk/node.js'
import { remove } from '../disk/remove.js'
import { makeShortPath } from '../disk/runs/short-link.js'
import type { Announcement } from '../vitest/announce.js'
import { providedOptions } from '../vitest/from-plugin.js'
import type { Test } from '../vitest/internals.js'
import { onAttemptStart, ownerFor } from '../vitest/owners.js'
import { overlapsOthers } from '../vitest/task.js'
import type { Verdict } from '../vitest/verdict.js'
import { createHandle } from './handle.js'
import { Session } from './lifecycle.js'
import { currentRun } from './placement.js'
import type { Environment, TempSessionPluginOptions } from './types.js'

class AutoSession extends Session {
  #link: string | undefined

  redirection(): Environment {
    const { path } = this.directory
    const short = makeShortPath(path, currentRun(this.owner.file).osTempDir)
    if (short !== path) this.#link = short
    return { TMPDIR: short, TMP: short, TEMP: short }
  }

  // Nobody asked for this session, so an empty one is not worth a mention.
  override settle(verdict: Verdict): Announcement | undefined {
    if (this.isPinned || !isEmpty(this.directory.path)) return super.settle(verdict)
    this.discard()
    return undefined
  }

  override discard(): void {
    super.discard()
    try {
      if (this.#link) remove(this.#link)
    } catch {
      // The end of the run clears dead links.
    }
  }
}

function isEmpty(folder: string): boolean {
  try {
    return fs.readdirSync(folder).length === 0
  } catch {
    return false
  }
}

function openAutoSession(test: Test): void {
  const session = new AutoSession(ownerFor(test), {})
  const env = overlapsOthers(test) ? undefined : () => session.redirection()
  session.activate(createHandle(session), { env })
}

onAttemptStart((test) => {
  if (providedOptions<TempSessionPluginOptions>()?.auto) openAutoSession(test)
})
