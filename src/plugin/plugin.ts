import type { Plugin, ViteUserConfig } from 'vitest/config'
import { path } from '../core/disk/system.js'
import { checkPluginOptions } from '../core/session/options.js'
import type { TempSessionPluginOptions } from '../core/session/types.js'
import { cacheKeyOf, spellOutClasses } from '../features/classes/static-listing.js'
import { lowerDecorators } from '../features/decorator-syntax/lowering.js'
import { distFile, hideSessions, optionsOf, ROOT_OPTIONS_KEY, serve } from './projects.js'
import { isRunReporter, RunReporter } from './reporter.js'

export type { TempSessionPluginOptions }

const NAME = 'vitest-temp-session'

/**
 * Adds a summary of kept sessions to each run, project-wide defaults, standard decorator syntax, and the right owner
 * for `tempSession()` in concurrent tests. With `capture`, it keeps the temp files of failed tests that know nothing of
 * it. With `projects`, list it once in the root config; a project's own listing wins.
 *
 * @example
 * export default defineConfig({ plugins: [tempSessionPlugin({ capture: true })] })
 */
export function tempSessionPlugin(options?: TempSessionPluginOptions): Plugin
export function tempSessionPlugin(options?: unknown, surplus?: unknown): Plugin {
  const { keepRuns, ...rest } = checkPluginOptions(options)
  if (surplus !== undefined)
    console.warn('tempSessionPlugin() ignored its second argument. Put all options in one object.')
  // Vitest 3 sends these to workers as JSON, which has no Infinity.
  const provided = { ...rest, keepRuns: keepRuns && Math.min(keepRuns, Number.MAX_SAFE_INTEGER) }
  return { ...projectPlugin(provided, true), config: (config) => reachProjects(config, provided) }
}

function projectPlugin(options: TempSessionPluginOptions, isListed: boolean): Plugin {
  // The same config may also drive a build.
  let isTesting = false
  return {
    name: NAME,
    // After whatever compiles TypeScript, or esbuild would take legacy decorators for standard ones.
    enforce: 'post',
    transform: lowerDecorators,

    // From Vite 6 these replace the transform above. Classes must be read before anything else has changed them.
    applyToEnvironment: () => [
      { name: `${NAME}:decorators`, transform: lowerDecorators },
      {
        name: `${NAME}:classes`,
        transform: {
          order: 'pre',
          handler(code, id) {
            return isTesting ? spellOutClasses(code, id, (from, importer) => this.resolve(from, importer)) : undefined
          },
        },
      },
    ],

    configureVitest(context) {
      const { vitest, project } = context
      isTesting = true
      const defineCacheKey =
        Reflect.get(context, 'defineCacheKeyGenerator') ?? context.experimental_defineCacheKeyGenerator
      defineCacheKey?.(cacheKeyOf)
      if (isListed || !optionsOf(project)) serve(project, options)
      // This hook runs once for each project.
      if (vitest.config.reporters.some(isRunReporter)) return
      vitest.config.reporters.push(new RunReporter(vitest))
      hideSessions(vitest)
    },
  }
}

// Vitest does not pass the root config's plugins on to `projects`. An inline one can be given the plugin here; the
// others are reached from a global setup, which is too late only for transforms.
function reachProjects({ test, root = '' }: ViteUserConfig, options: TempSessionPluginOptions): void {
  const key = test?.projects ? 'projects' : 'workspace'
  const projects: unknown = test && Reflect.get(test, key)
  if (!test || !projects) return
  const inherited = { ...options, root: options.root && path.resolve(test.root ?? root, options.root) }
  const withPlugin = (project: ViteUserConfig): ViteUserConfig =>
    typeof project === 'object' && !('then' in project)
      ? { ...project, plugins: [...(project.plugins ?? []), projectPlugin(inherited, false)] }
      : project
  if (Array.isArray(projects)) Reflect.set(test, key, projects.map(withPlugin))
  test.provide = { ...test.provide, [ROOT_OPTIONS_KEY]: inherited }
  test.globalSetup = [distFile('global-setup'), ...[test.globalSetup ?? []].flat()]
  // Merging reports runs no global setup.
  if (process.argv.some((arg) => /^--merge-?reports/i.test(arg))) {
    test.reporters = [...[test.reporters ?? 'default'].flat(), new RunReporter()] as typeof test.reporters
  }
}
