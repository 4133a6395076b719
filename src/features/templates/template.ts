// A folder that is built once for a run, by whichever test asks first.

import { withoutSpies } from '../../core/disk/system.js'
import { TempSessionError } from '../../core/errors.js'
import { projectRoot, settingsFor } from '../../core/options/settings.js'
import type { TempSession } from '../../core/options/types.js'
import { inRunFolder } from '../../core/session/placement.js'
import { asyncStorage } from '../../core/shared-state.js'
import { statePath } from '../../core/store/layout.js'
import { quote } from '../../core/text.js'
import { nearestKnownOwner } from '../../core/vitest/calling-code.js'
import type { Owner } from '../../core/vitest/owner.js'
import { pause } from '../../core/vitest/timers.js'
import type { BuiltTemplate } from './as-built.js'
import { type Build, runBuild } from './build.js'
import { followCopiesOf } from './copies.js'
import { TemplateStore } from './template-store.js'
import { explainTimeout, timeoutOf, tooSlowError } from './timeouts.js'

const POLL_MS = 20

/** Inside a build, across its awaits, this has the template that is being built. */
const building = asyncStorage<TemplateStore>('building')

/**
 * Builds a folder once for the whole run, across files and workers, and gives its path. Other callers wait for it.
 * Copy it with `from`: each copy is of the folder as it was built. If `build` throws, its folder is kept and each
 * caller gets the error. `name` is what identifies it within the project.
 *
 * @example
 * const seed = () => template('repo', async (s) => { await install(s.path) })
 * const myTest = test.extend({ repo: tempSessionFixture({ from: seed }) })
 */
export async function template(name: string, build: (session: TempSession) => unknown): Promise<string> {
  if (typeof name !== 'string' || name === '' || typeof build !== 'function') {
    throw new TempSessionError(
      `template() takes a name and a function that fills the folder, not ${quote(name)} and ${quote(build)}. ` +
        "Call it as in template('repo', (session) => { … }).",
    )
  }
  const caller = nearestKnownOwner()
  const built = await explainTimeout(caller, name, () => buildOrWait(name, build, caller))
  followCopiesOf(built)
  return built.path
}

async function buildOrWait(name: string, build: Build, caller: Owner): Promise<BuiltTemplate> {
  const storeIn = (run: string): TemplateStore => new TemplateStore(statePath(run, 'templates'), name, projectRoot())
  const store = withoutSpies(() => inRunFolder(caller, settingsFor({}), storeIn))
  const outer = building().getStore()
  for (;;) {
    const state = withoutSpies(() => store.claim(timeoutOf(caller)))
    if (typeof state === 'object') {
      if ('path' in state) return state
      throw 'error' in state ? Object.assign(new Error(state.error.message), state.error) : tooSlowError(name)
    }
    const isCircular = outer && withoutSpies(() => outer.addDependency(store))
    if (state === 'build') return building().run(store, () => runBuild(store, build, caller))
    if (isCircular) {
      throw new TempSessionError(
        `The template ${quote(name)} needs itself, directly or through another template, so it can never be built. ` +
          'Move what both need into a template of its own.',
      )
    }
    await pause(POLL_MS)
  }
}
