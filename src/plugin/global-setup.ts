// The global setup that a root config with `projects` gets. It enables the plugin for the projects that do not list it.
import type { TestProject, Vitest } from 'vitest/node'
import { couldNot } from '../core/errors.js'
import { activeReporters } from '../core/vitest/main-internals.js'
import { stopWatching } from '../features/capture/main-process/global-setup-watch.js'
import type { TempSessionPluginOptions } from './options.js'
import { enableFor, hideSessions, optionsOf, ROOT_OPTIONS_KEY } from './projects.js'
import { isRunReporter, RunReporter } from './reporter.js'

export default function setup({ vitest }: TestProject): void {
  const options: TempSessionPluginOptions | undefined = Reflect.get(vitest.config.provide ?? {}, ROOT_OPTIONS_KEY)
  if (!options) return
  for (const project of vitest.projects) if (!optionsOf(project)) enableFor(project, options)
  try {
    const reporter = (vitest.config.reporters as unknown[]).find(isRunReporter) ?? addReporter(vitest)
    reporter.provideRun()
  } catch (error) {
    stopWatching()
    vitest.logger.error(couldNot('follow this run, so it has no summary and captures nothing', error))
  }
}

// The first run has started by now, so this reporter gets no `onTestRunStart` for it.
function addReporter(vitest: Vitest): RunReporter {
  hideSessions(vitest)
  const reporter = new RunReporter(vitest)
  activeReporters(vitest).push(reporter)
  return reporter
}
