// The plugin's setup file, for `capture` and `auto`. It runs before the user's own.
import { couldNot } from '../errors.js'
import type { TempSessionPluginOptions } from '../session/types.js'
import { watchRunner } from '../vitest/boundary.js'
import { providedOptions, providedRun } from '../vitest/internals.js'
import { warn } from '../vitest/messages.js'
import { listen, runnerState } from '../vitest/owner.js'
import { openAutoSession } from './auto.js'
import { startCapture } from './capture.js'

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
