import type { Vitest } from 'vitest/node'
import { projectFolderName } from '../disk/runs/layout.js'

/** Keeps sessions out of test collection, coverage and watching. Going by the folder's name covers every root. */
export function hideSessions(vitest: Vitest): void {
  const pattern = `**/${projectFolderName(vitest.config.root)}/**`
  // New arrays, since Vitest's defaults are shared.
  for (const { config } of vitest.projects) config.exclude = [...config.exclude, pattern]
  const coverage = vitest.config.coverage as { exclude?: string[] }
  coverage.exclude = [...(coverage.exclude ?? []), pattern]
  // The watcher would resolve a relative pattern against the working directory.
  vitest.vite.watcher.unwatch(`/${pattern}`)
}
