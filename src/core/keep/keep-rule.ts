// The one place that decides whether a session is kept, and why.

import type { Cleanup } from '../options/types.js'
import type { KeptSession } from '../store/record.js'

export interface KeepFacts {
  hasFailed: boolean
  cleanup: Cleanup
  /** `keep()` was called. */
  isKeepRequested: boolean
  /** The test did not ask for this session, and there is nothing in it to show. */
  isUnused: boolean
}

export type KeepReason = Exclude<KeptSession['reason'], 'interrupted'>

/** Undefined if the session is to be removed. */
export function reasonToKeep({ hasFailed, cleanup, isKeepRequested, isUnused }: KeepFacts): KeepReason | undefined {
  if (isKeepRequested) return hasFailed ? 'failed' : 'keep'
  if (isUnused || cleanup === 'always') return undefined
  if (hasFailed) return 'failed'
  return cleanup === false ? 'cleanup-off' : undefined
}
