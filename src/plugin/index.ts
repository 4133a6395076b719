import { fileURLToPath } from 'node:url'
import type { Plugin } from 'vitest/config'
import { checkPluginOptions } from '../session/options.js'
import type { TempSessionPluginOptions } from '../session/types.js'
import { OPTIONS_KEY } from '../vitest/provided.js'
import { lowerDecorators } from './decorators.js'
import { hideSessions } from './hide.js'
import { RunReporter } from './run-reporter.js'

export type { TempSessionPluginOptions }

const NOT_APPLIED =
  "tempSessionPlugin() had no effect: Vitest does not apply the root config's plugins to `projects`. " +
  'List it in each project, or give inline projects `extends: true`.'

let isApplied = false

/**
 * Adds a summary of kept sessions to each run, project-wide defaults, standard decorator syntax, the right owner for
 * `tempSession()` in concurrent tests and, with `auto`, a session for every test. List it in each project.
 *
 * @example
 * export default defineConfig({ plugins: [tempSessionPlugin({ root: '.sessions', keepRuns: 3 })] })
 */
export function tempSessionPlugin(options?: TempSessionPluginOptions): Plugin {
  const { keepRuns, ...rest } = checkPluginOptions(options)
  // Vitest 3 sends these to workers as JSON, which has no Infinity.
  const provided = { ...rest, keepRuns: keepRuns && Math.min(keepRuns, Number.MAX_SAFE_INTEGER) }
  let hasProjects = false

  return {
    name: 'vitest-temp-session',
    // No `enforce`: before Vite's own transform, esbuild would take legacy decorators for standard ones.
    transform: lowerDecorators,

    configResolved(config) {
      hasProjects = Boolean(process.env.VITEST && config.test?.projects?.length)
    },

    configureVitest({ vitest, project }) {
      isApplied = true
      project.provide(OPTIONS_KEY as never, provided as never)
      if (provided.auto) {
        const setupFile = fileURLToPath(new URL('./setup.js', import.meta.url)).replaceAll('\\', '/')
        project.config.setupFiles = [setupFile, ...project.config.setupFiles]
      }
      // This hook runs once for each project.
      if (vitest.config.reporters.some((reporter) => 'isTempSessionReporter' in Object(reporter))) return
      vitest.config.reporters.push(new RunReporter(vitest))
      hideSessions(vitest)
    },

    buildEnd() {
      if (hasProjects && !isApplied) console.warn(NOT_APPLIED)
      hasProjects = false
    },
  }
}
