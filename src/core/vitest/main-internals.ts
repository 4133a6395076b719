// The private parts of Vitest that the package uses in the main process. internals.ts has those of a worker.
import type { Vitest } from 'vitest/node'
import { missingPart } from '../errors.js'

/** The reporters of the run. Once Vitest has read `config.reporters`, one can only be added to this list. */
export function activeReporters(vitest: Vitest): unknown[] {
  const reporters: unknown = Reflect.get(vitest, 'reporters')
  if (Array.isArray(reporters)) return reporters
  throw missingPart('reporters')
}

/** The folders in the OS temp dir where Vitest caches transformed modules. */
export function moduleCacheFolders(vitest: Vitest): string[] {
  const folders = [vitest.getRootProject(), ...vitest.projects].map((project) => folderOf(project, 'tmpDir'))
  return Number.parseInt(vitest.version, 10) < 4 ? folders : [...folders, folderOf(vitest, '_tmpDir')]
}

function folderOf(holder: object, name: string): string {
  const folder: unknown = Reflect.get(holder, name)
  if (typeof folder === 'string') return folder
  throw missingPart(name)
}

/** Whether Vitest is the one that loads this Vite config. It adds many plugins of its own, all named `vitest:…`. */
export function isVitestConfig({ plugins = [] }: { plugins?: readonly unknown[] }): boolean {
  return plugins.flat(Number.POSITIVE_INFINITY).some((plugin) => /^vitest(:|$)/.test(Object(plugin).name))
}
