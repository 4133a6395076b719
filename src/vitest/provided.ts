// What the plugin, in Vitest's main process, and the workers tell each other.
import type { Run } from '../disk/runs/join-run.js'
import type { KeptSession } from '../disk/runs/record.js'

export const RUN_KEY = 'vitest-temp-session:run'
export const OPTIONS_KEY = 'vitest-temp-session:options'

export interface ProvidedRun extends Run {
  /** As it was before any test could stub `TMPDIR`. */
  osTempDir: string
}

declare module 'vitest' {
  interface TaskMeta {
    /** The sessions that were kept for this task. A suite's also appear on one of its tests. */
    tempSessions?: KeptSession[]
    /** On a file, with the plugin: the run folders that it used. */
    tempSessionRuns?: string[]
  }
}
