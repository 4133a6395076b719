// Vitest does not call `configureVitest` for a root config with `projects`. This does the work of that hook later.
import type { Vitest } from 'vitest/node'
import { couldNot } from '../core/errors.js'
import { activeReporters } from '../core/vitest/main-internals.js'
import { stopWatching } from '../features/capture/main-process/global-setup-watch.js'
import type { TempSessionPluginOptions } from './options.js'
import { enableFor, optionsOf } from './projects.js'
import { addReporter } from './reporter.js'

/** The key in `provide` under which the root config leaves its options. */
export const ROOT_OPTIONS_KEY = 'vitest-temp-session:root-options'

/** Gives the root config's options to each project that has none, and adds the reporter. */
export function enableFromRoot(vitest: Vitest): void {
  const options: TempSessionPluginOptions | undefined = Reflect.get(vitest.config.provide ?? {}, ROOT_OPTIONS_KEY)
  if (!options) return
  for (const project of vitest.projects) if (!optionsOf(project)) enableFor(project, options)
  try {
    // The first run has started by now, so a new reporter gets no `onTestRunStart` for it.
    addReporter(vitest, activeReporters).provideRun()
  } catch (error) {
    stopWatching()
    vitest.logger.error(couldNot('follow this run, so it has no summary and captures nothing', error))
  }
}
