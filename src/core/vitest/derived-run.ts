// What a worker can find out about its run by itself. Without the plugin, nobody tells it.
import { os, realProcess } from '../disk/system.js'
import { sharedState } from '../shared-state.js'
import { projectPath, runName } from '../store/layout.js'
import { identify } from '../store/liveness.js'
import { isInThread } from './internals.js'
import type { ProvidedRun } from './provided.js'

/**
 * The worker's starting state. index.ts reads it on import, before a test can change `TMPDIR` or the working directory.
 */
export const workerStart = sharedState('worker start', () => ({
  osTempDir: os.tmpdir(),
  cwd: realProcess.cwd.call(process),
  parentPid: process.ppid,
}))

/** A run that is named after Vitest's main process, so that all workers derive the same one. */
export function runOfMainProcess(project: string): ProvidedRun {
  const { osTempDir, parentPid } = workerStart()
  const main = identify(isInThread() ? process.pid : parentPid)
  return {
    name: runName(main.pid, JSON.stringify(main)),
    marker: { ...main, project: projectPath(project) },
    osTempDir,
  }
}
