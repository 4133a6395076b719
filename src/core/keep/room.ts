// The rule for disk space, which serves sessions and `capture` alike.
import { path } from '../disk/system.js'
import { ignoreErrors } from '../errors.js'
import { statePerKey } from '../shared-state.js'
import { hasRoom } from '../store/disk-space.js'
import { makeRoom } from '../store/retention.js'
import { setFlagOnce } from '../store/run-folder.js'
import type { Owner } from '../vitest/owner.js'
import { warn } from '../vitest/warnings.js'

/** The run folders in which an owner's failure was the first. It can have several sessions there. */
const firstFailures = statePerKey('first failures', (_: Owner) => new Set<string>())

/**
 * Removes finished runs if the disk is low, and returns whether `owner` may keep files in `run`. `bytes` are yet to be
 * written. `isAskedFor` is true for `cleanup: false` and `keep()`. Otherwise the files are kept because `owner` failed.
 */
export function mayKeep(owner: Owner, run: string, isAskedFor: boolean, bytes = 0): boolean {
  for (const warning of makeRoom(path.dirname(run), bytes, run)) warn(owner.task, warning)
  if (isAskedFor) return true
  // If the disk is too full for the flag, no earlier failure has set it either.
  if (ignoreErrors(() => setFlagOnce(run, 'failed')) ?? true) firstFailures(owner).add(run)
  return firstFailures(owner).has(run) || hasRoom(run, bytes)
}
