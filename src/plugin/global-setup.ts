// The global setup that a root config with `projects` gets. It enables the plugin for the projects that do not list it.
import type { TestProject } from 'vitest/node'
import type { TempSessionPluginOptions } from './options.js'
import { enableFor, hideSessions, optionsOf, ROOT_OPTIONS_KEY } from './projects.js'
import { isRunReporter, RunReporter } from './reporter.js'

export default function setup({ vitest }: TestProject): void {
  const options: TempSessionPluginOptions | undefined = Reflect.get(vitest.config.provide ?? {}, ROOT_OPTIONS_KEY)
  if (!options) return
  for (const project of vitest.projects) if (!optionsOf(project)) enableFor(project, options)
  // Vitest has read `config.reporters` by now, so a reporter can only be added to its private list. The first run has
  // started too, so that reporter gets no `onTestRunStart` for it.
  const reporters: unknown[] = Reflect.get(vitest, 'reporters')
  let reporter = reporters.find(isRunReporter)
  if (!reporter) {
    reporter = new RunReporter(vitest)
    reporters.push(reporter)
    hideSessions(vitest)
  }
  reporter.provideRun()
}
