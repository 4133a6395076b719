// Sets up one of Vitest's projects for the plugin.
import { fileURLToPath } from 'node:url'
import type { TestProject, Vitest } from 'vitest/node'
import { canonical } from '../core/disk/paths.js'
import { os, path } from '../core/disk/system.js'
import type { TempSessionPluginOptions } from '../core/session/types.js'
import { projectFolderName, projectPath } from '../core/store/layout.js'
import { defaultRoot } from '../core/store/root.js'
import { OPTIONS_KEY } from '../core/vitest/provided.js'

/** Where the root config's listing leaves its options, for the projects that have none. */
export const ROOT_OPTIONS_KEY = 'vitest-temp-session:root-options'

export function distFile(name: string): string {
  return forwardSlashes(fileURLToPath(new URL(`./${name}.js`, import.meta.url)))
}

/** Undefined if the plugin does not serve the project. */
export function optionsOf(project: TestProject): TempSessionPluginOptions | undefined {
  // Its own, without what it inherits from the root project.
  return Reflect.get(project, Symbol.for(OPTIONS_KEY))
}

/** The roots that the project's sessions go to, unless a call names another. */
export function rootsOf(project: TestProject): string[] {
  const named = [process.env.TEMP_SESSION_ROOT, project.config.env?.TEMP_SESSION_ROOT, optionsOf(project)?.root]
  return [defaultRoot(os.tmpdir()), ...named.flatMap((root) => (root ? path.resolve(project.config.root, root) : []))]
}

export function projectFolderOf(vitest: Vitest): string {
  return projectFolderName(projectPath(vitest.config.root))
}

/** A later call for the same project replaces the options of an earlier one. */
export function serve(project: TestProject, options: TempSessionPluginOptions): void {
  const { config, vitest } = project
  if (config.browser?.enabled) return
  Reflect.set(project, Symbol.for(OPTIONS_KEY), options)
  project.provide(OPTIONS_KEY as never, options as never)
  const setupFile = distFile('setup')
  const others = config.setupFiles.filter((file) => file !== setupFile)
  config.setupFiles = options.auto || options.capture ? [setupFile, ...others] : others
  // Under jsdom and happy-dom, Vite loads a module only from a folder that it may serve.
  const folders = rootsOf(project).map((root) => canonical(path.join(root, projectFolderOf(vitest))))
  project.vite.config.server.fs.allow.push(setupFile, ...folders.map(forwardSlashes))
}

/** Keeps sessions out of test collection, coverage and watching. Going by the folder's name covers every root. */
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

function forwardSlashes(file: string): string {
  return file.replaceAll(path.sep, '/')
}
