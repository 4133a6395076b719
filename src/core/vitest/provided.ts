// What the plugin, in Vitest's main process, passes to the workers through `provide`, and what they put in `meta`.
import type {} from 'vitest' // Must be read before it is augmented below.
import type { KeptSession } from '../store/record.js'
import type { Run } from '../store/run-folder.js'

export const RUN_KEY = 'vitest-temp-session:run'
export const OPTIONS_KEY = 'vitest-temp-session:options'

export interface ProvidedRun extends Run {
  /** As it was before any test could stub `TMPDIR`. */
  osTempDir: string
  /** A worker cannot tell: a project's own config lacks the flags of the command line. */
  isWatchMode?: boolean
}

/** A folder or file that a test has read. */
export interface UsedFolder {
  path: string
  /** Globs of what was not read. */
  ignore: readonly string[]
  /** The session that it was copied to, if other test files can copy from that one. */
  copiedTo?: string
  testFile: string
  /** What `stampOfFolder` gave at that time. */
  stamp: string
}

declare module 'vitest' {
  interface TaskMeta {
    /** The sessions that were kept for this task. A suite's also appear on one of its tests. */
    tempSessions?: KeptSession[]
    /** On a file, with the plugin: the run folders that it used. */
    tempSessionRuns?: string[]
    /** On a file, with the plugin in watch mode: the folders that it read. */
    tempSessionFolders?: Record<string, UsedFolder>
  }
}
