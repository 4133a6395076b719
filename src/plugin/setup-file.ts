// The plugin's setup file, which starts the features that run in a worker. It runs before the user's setup files.
import { couldNot } from '../core/errors.js'
import { startingEnvironment } from '../core/process/inherited.js'
import { providedOptions } from '../core/vitest/internals.js'
import { listen } from '../core/vitest/listeners.js'
import { runnerState } from '../core/vitest/owner.js'
import { watchRunner } from '../core/vitest/runner-hooks.js'
import { warnOnceInRun } from '../core/vitest/warnings.js'
import { attachFiles } from '../features/attachments/attachments.js'
import { openAutoSession } from '../features/capture/auto.js'
import { startCapture } from '../features/capture/worker.js'
import type { ProvidedOptions } from './options.js'

function startFeatures(): void {
  startingEnvironment()
  watchRunner()
  try {
    const { setupError } = runnerState()
    if (setupError) throw setupError
    const { attach, auto, capture, inheritedFrom, isForJUnit = false } = providedOptions<ProvidedOptions>() ?? {}
    listen('attach the kept files', attach ? { onKeep: (_owner, draft) => attachFiles(draft, attach, isForJUnit) } : {})
    // Listeners are called in this order, and `capture` needs the session that `auto` opens.
    listen('give the test a session of its own', auto ? { onStart: openAutoSession } : {})
    if (capture) startCapture(capture === true ? {} : capture, inheritedFrom)
  } catch (error) {
    warnOnceInRun(couldNot('set up `capture`, `auto` and `attach` in a worker', error))
  }
}

// Cloudflare's pool runs tests in workerd, whose `node:fs` is in memory. As in a browser, there is no disk to keep.
if (Reflect.get(globalThis, 'navigator')?.userAgent !== 'Cloudflare-Workers') startFeatures()
