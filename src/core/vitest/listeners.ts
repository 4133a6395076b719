// How features are told what the core does, without the core knowing them.
import { couldNot } from '../errors.js'
import { sharedState } from '../shared-state.js'
import type { Announcement, Owner } from './owner.js'
import type { Verdict } from './verdict.js'
import { warn } from './warnings.js'

export interface Listener {
  /** A file, a suite or an attempt at a test starts. None of its hooks has run. */
  onStart?(owner: Owner): void
  /** A session is about to copy a file or folder, for `from` or `copy()`. `source` is a real path. */
  onCopy?(owner: Owner, source: string): void
  /** The test's body has returned or thrown. Its `afterEach` hooks have not run. */
  onBodyEnd?(owner: Owner): void
  /** The verdict is known, and the owner's sessions are about to be kept or removed. It can still open one. */
  onVerdict?(owner: Owner, verdict: Verdict): void
  /** A session has been kept. The listener can add to its announcement. */
  onKeep?(owner: Owner, announcement: Announcement): void
}

const listeners = sharedState('listeners', () => new Map<string, Listener>())

/**
 * If the listener throws, the user is warned that we "could not <job>". A second listener for the same job replaces the
 * first, so loading the package twice does not double anything.
 */
export function listen(job: string, listener: Listener): void {
  listeners().set(job, listener)
}

/** Never throws. */
export function notify<Event extends keyof Listener>(
  event: Event,
  ...args: Parameters<Required<Listener>[Event]>
): void {
  for (const [job, listener] of listeners()) {
    try {
      const method = listener[event]
      if (method) Reflect.apply(method, listener, args)
    } catch (error) {
      warn(args[0].task, couldNot(job, error))
    }
  }
}
