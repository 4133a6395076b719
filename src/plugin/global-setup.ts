// For a plugin that is listed in a root config with `projects`: serves those that do not have it themselves.
import type { TestProject } from 'vitest/node'
import type { TempSessionPluginOptions } from '../core/session/types.js'
import { hideSessions, optionsOf, ROOT_OPTIONS_KEY, serve } from './projects.js'
import { isRunReporter, RunReporter } from './reporter.js'

export default function setup({ vitest }: TestProject): void {
  const options: TempSessionPluginOptions | undefined = Reflect.get(vitest.config.provide ?? {}, ROOT_OPTIONS_KEY)
  if (!options) return
  for (const project of vitest.projects) if (!optionsOf(project)) serve(project, options)
  // The public list has been read by now, and the first run has started.
  const reporters: unknown[] = Reflect.get(vitest, 'reporters')
  let reporter = reporters.find(isRunReporter)
  if (!reporter) {
    reporter = new RunReporter(vitest)
    reporters.push(reporter)
    hideSessions(vitest)
  }
  reporter.provideRun()
}
