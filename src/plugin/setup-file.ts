// The plugin's setup file, for `capture` and `auto`. It runs before the user's own.
import { couldNot } from '../core/errors.js'
import type { TempSessionPluginOptions } from '../core/session/types.js'
import { providedOptions, providedRun } from '../core/vitest/internals.js'
import { warn } from '../core/vitest/messages.js'
import { listen, runnerState } from '../core/vitest/owner.js'
import { watchRunner } from '../core/vitest/runner-hooks.js'
import { openAutoSession } from '../features/capture/auto.js'
import { startCapture } from '../features/capture/capture.js'

watchRunner()
try {
  const { obstacle } = runnerState()
  if (obstacle) throw obstacle
  const folder = providedOptions<TempSessionPluginOptions>()?.capture && providedRun()?.captureFolder
  listen('give the test a session of its own', { start: openAutoSession })
  if (folder) listen('capture the temp files', startCapture(folder))
} catch (error) {
  warn(undefined, couldNot('watch the OS temp dir', error))
}
