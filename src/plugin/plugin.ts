import type { Plugin, ViteUserConfig } from 'vitest/config'
import { path, requireFromPackage } from '../core/disk/system.js'
import { isVitestConfig } from '../core/vitest/main-internals.js'
import { startWatching } from '../features/capture/main-process/global-setup-watch.js'
import { cacheKeyOf, spellOutClasses } from '../features/classes/static-listing.js'
import { lowerDecorators } from '../features/decorator-syntax/lowering.js'
import { enableFromRoot, ROOT_OPTIONS_KEY } from './from-root.js'
import { checkPluginOptions, type ProvidedOptions, type TempSessionPluginOptions } from './options.js'
import { distFile, enableFor, optionsOf } from './projects.js'
import { addReporter } from './reporter.js'

export type { CaptureOptions } from '../features/capture/options.js'
export type { TempSessionPluginOptions }

type InlineProject = ViteUserConfig & { extends?: string | boolean }
type ProjectEntry =
  string | InlineProject | Promise<InlineProject> | ((env: unknown) => InlineProject | Promise<InlineProject>)

const NAME = 'vitest-temp-session'

/**
 * Adds a summary of kept sessions to each run, project-wide defaults, standard decorator syntax, and the right owner
 * for `tempSession()` in concurrent tests. With `capture`, it keeps the temp files of failed tests that know nothing of
 * it. With `projects`, list it once in the root config; a project's own listing wins.
 *
 * @example
 * export default defineConfig({ plugins: [tempSessionPlugin({ capture: true })] })
 */
export function tempSessionPlugin(options?: TempSessionPluginOptions): Plugin {
  const { keepRuns, ...rest } = checkPluginOptions(options)
  // Vitest 3 sends these to workers as JSON, which has no Infinity.
  const provided = { ...rest, keepRuns: keepRuns && Math.min(keepRuns, Number.MAX_SAFE_INTEGER) }
  return {
    ...projectPlugin(provided, true),
    config(config) {
      if (!isVitestConfig(config)) return
      // With `projects`, this is the last hook that is sure to come before each project's global setup.
      if (provided.capture && config.test?.projects) startWatching()
      reachProjects(config, provided)
    },
  }
}

/** `isListed` is false for the copy that we add to an inline project ourselves. */
function projectPlugin(options: TempSessionPluginOptions, isListed: boolean): Plugin {
  // Vitest 5 warns of two plugins with one name.
  const name = isListed ? NAME : `${NAME}:from-root`
  return {
    name,
    // The config may be shared with `vite build`. Vitest always starts Vite as a server.
    apply: 'serve',
    // It must run after TypeScript has been compiled, or Babel would take legacy decorators for standard ones.
    enforce: 'post',
    transform: lowerDecorators,

    // From Vite 6, this replaces the transform above, and leaves it out of Vite's own dev server too. We cannot detect
    // Vitest by its call of `configureVitest`: a root config with `projects` gets none, yet compiles its global setup.
    applyToEnvironment: (environment) => isVitestConfig(environment.getTopLevelConfig()) && transformPlugins(name),

    configureVitest(context) {
      const { vitest, project } = context
      const defineCacheKey =
        Reflect.get(context, 'defineCacheKeyGenerator') ?? context.experimental_defineCacheKeyGenerator
      defineCacheKey?.(cacheKeyOf)
      if (isListed || !optionsOf(project)) enableFor(project, options)
      addReporter(vitest, ({ config }) => config.reporters)
    },
  }
}

function transformPlugins(name: string): Plugin[] {
  return [
    { name: `${name}:decorators`, transform: lowerDecorators },
    {
      name: `${name}:classes`,
      transform: {
        // Classes are read before any other plugin has changed them.
        order: 'pre',
        handler(code, id) {
          return spellOutClasses(code, id, (from, importer) => this.resolve(from, importer))
        },
      },
    },
  ]
}

// Vitest passes the root config's plugins on only to inline projects that extend it. Other inline projects are given
// the plugin here. Projects with a file or folder of their own are reached from a global setup, which is in time for
// everything but transforms.
function reachProjects(config: ViteUserConfig & { configFile?: string }, options: TempSessionPluginOptions): void {
  const { test, root = '', configFile } = config
  const key = test?.projects ? 'projects' : 'workspace'
  const projects: unknown = test && Reflect.get(test, key)
  if (!test || !projects) return
  const inherited = inheritedOptions(options, test.root ?? root)
  const withPlugin = (project: ProjectEntry): ProjectEntry => {
    if (typeof project === 'function') return async (env) => (await withPlugin(await project(env))) as InlineProject
    if (typeof project !== 'object') return project
    if ('then' in project) return project.then(withPlugin) as Promise<InlineProject>
    // A plugin of its own would also stop the project from sharing the root's Vite server.
    if (inheritsPlugins(project, configFile)) return project
    return { ...project, plugins: [...(project.plugins ?? []), projectPlugin(inherited, false)] }
  }
  if (Array.isArray(projects)) Reflect.set(test, key, projects.map(withPlugin))
  test.provide = { ...test.provide, [ROOT_OPTIONS_KEY]: inherited }
  test.globalSetup = [distFile('global-setup'), ...[test.globalSetup ?? []].flat()]
  // Merging reports runs no global setup, but it does call each reporter's `onInit`.
  if (process.argv.some((arg) => /^--merge-?reports/i.test(arg))) {
    test.reporters = [...[test.reporters ?? 'default'].flat(), { onInit: enableFromRoot }] as typeof test.reporters
  }
}

function inheritsPlugins(project: InlineProject, rootConfig = ''): boolean {
  if (typeof project.extends === 'string')
    return path.resolve(rootConfig, '..', project.extends) === path.resolve(rootConfig)
  const { version } = requireFromPackage()('vitest/package.json')
  return project.extends ?? Number.parseInt(version, 10) >= 5
}

/** The root config's options as a project gets them. Its paths start at the root config's folder. */
function inheritedOptions(options: TempSessionPluginOptions, configRoot: string): ProvidedOptions {
  const inheritedFrom = path.resolve(configRoot)
  return { ...options, root: options.root && path.resolve(inheritedFrom, options.root), inheritedFrom }
}
