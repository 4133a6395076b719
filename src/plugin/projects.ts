// Sets up one of Vitest's projects for the plugin.
import { fileURLToPath } from 'node:url'
import type { TestProject, Vitest } from 'vitest/node'
import { canonical, forwardSlashes } from '../core/disk/paths.js'
import { os, path } from '../core/disk/system.js'
import { projectFolderName, projectPath } from '../core/store/layout.js'
import { defaultRoot } from '../core/store/root.js'
import { OPTIONS_KEY } from '../core/vitest/provided.js'
import type { TempSessionPluginOptions } from './options.js'

export function distFile(name: string): string {
  return forwardSlashes(fileURLToPath(new URL(`./${name}.js`, import.meta.url)))
}

/** Undefined if the plugin is not enabled for the project. */
export function optionsOf(project: TestProject): TempSessionPluginOptions | undefined {
  // Stored on the project itself, because `provide` also gives a project the values of the root project.
  return Reflect.get(project, Symbol.for(OPTIONS_KEY))
}

/** Whether one of the project's Vite plugins is ours. */
export function hasTransforms(project: TestProject): boolean {
  return project.vite.config.plugins.some(({ name }) => name.startsWith('vitest-temp-session'))
}

/** The roots that the project's sessions go to, unless a call names another. */
function rootsOf(project: TestProject): string[] {
  const named = [process.env.TEMP_SESSION_ROOT, project.config.env?.TEMP_SESSION_ROOT, optionsOf(project)?.root]
  return [defaultRoot(os.tmpdir()), ...named.flatMap((root) => (root ? path.resolve(project.config.root, root) : []))]
}

/** Whether the user has a global setup. The plugin's own does not count. */
export function hasOwnGlobalSetup(vitest: Vitest): boolean {
  const files = [vitest, ...vitest.projects].flatMap(({ config }) => config.globalSetup ?? [])
  return files.some((file) => file !== distFile('global-setup'))
}

/** The project's folder in each of its roots. */
export function projectFoldersOf(project: TestProject): string[] {
  return rootsOf(project).map((root) => canonical(path.join(root, projectFolderOf(project.vitest))))
}

export function projectFolderOf(vitest: Vitest): string {
  return projectFolderName(projectPath(vitest.config.root))
}

/** Enables the plugin for a project. A later call for the same project replaces the options of an earlier one. */
export function enableFor(project: TestProject, options: TempSessionPluginOptions): void {
  const { config, vitest } = project
  if (config.browser?.enabled) return
  Reflect.set(project, Symbol.for(OPTIONS_KEY), options)
  project.provide(OPTIONS_KEY as never, { ...options, isForJUnit: mayWriteJUnit(vitest) } as never)
  const setupFile = distFile('setup')
  const others = config.setupFiles.filter((file) => file !== setupFile)
  config.setupFiles = options.auto || options.capture || options.attach ? [setupFile, ...others] : others
  // Under jsdom and happy-dom, Vite loads a module only from a folder that it may serve.
  project.vite.config.server.fs.allow.push(setupFile, ...projectFoldersOf(project).map(forwardSlashes))
}

/** Keeps sessions out of test collection, coverage and watch mode. The project folder has one name under any root. */
export function hideSessions(vitest: Vitest): void {
  const pattern = `**/${projectFolderOf(vitest)}/**`
  const configs = vitest.projects.flatMap(({ config }) => [config, config.typecheck])
  // New arrays, since Vitest's defaults are shared.
  for (const config of [...configs, vitest.config.coverage] as { exclude?: string[] }[]) {
    config.exclude = [...(config.exclude ?? []), pattern]
  }
  // The watcher would resolve a relative pattern against the working directory.
  vitest.vite.watcher.unwatch(`/${pattern}`)
}

// A blob report can be merged into a JUnit report later.
function mayWriteJUnit({ config }: Vitest): boolean {
  const names = config.reporters.map((reporter) => (Array.isArray(reporter) ? reporter[0] : reporter.constructor?.name))
  return names.some((name) => /junit|blob/i.test(String(name)))
}
