// What the matcher passes to the bundle that does the work on disk.
import type { SnapshotOptions } from '../../core/disk/snapshot-text.js'

/** An update prepares its files in a folder whose name starts with this. */
export const STAGING_PREFIX = '.temp-session-update-'

export interface Assertion extends SnapshotOptions {
  /** The real path of the compared folder. */
  received: string
  /** An absolute path, which may not exist. */
  expected: string
  /** Vitest's: `all` with `-u`, `none` in CI, and otherwise `new`. */
  updateMode: string | undefined
  /** A real path. */
  project: string
  testFile: string
}
