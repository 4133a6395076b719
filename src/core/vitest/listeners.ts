// The events by which a feature follows what the core does. The core does not know who listens.
import type { Difference, Origin } from '../disk/changes.js'
import type { Source } from '../disk/copy.js'
import { couldNot } from '../errors.js'
import { sharedState } from '../shared-state.js'
import type { KeptSession } from '../store/record.js'
import type { Announcement, Owner } from './owner.js'
import type { Verdict } from './verdict.js'
import { warn } from './warnings.js'

export interface Listener {
  /** A file, a suite or an attempt at a test starts. None of its hooks has run. */
  onStart?(owner: Owner): void
  /** A session is about to copy a file or folder, for `from` or `copy()`. The listener can change `source`. */
  onCopy?(owner: Owner, source: Source): void
  /** The test's body has returned or thrown. Its `afterEach` hooks have not run. */
  onBodyEnd?(owner: Owner): void
  /** All hooks have run. The verdict waits for this. If it rejects, the owner's directories stay, with a warning. */
  onBeforeVerdict?(owner: Owner): Promise<void>
  /** The owner has failed. `onVerdict` waits for this, as the verdict does for `onBeforeVerdict`. */
  onFailure?(owner: Owner): Promise<unknown>
  /** The verdict is known, and the owner's sessions are about to be kept or removed. It can still open one. */
  onVerdict?(owner: Owner, verdict: Verdict): void
  /** The file's sessions have been kept or removed. The next file waits for this. */
  onFileEnd?(owner: Owner): Promise<void> | undefined
  /** A session has been kept, or would be if there were room. The listener can change what is announced. */
  onKeep?(owner: Owner, draft: AnnouncementDraft): void
  /** `tempSession(options)` has decorated something. `wrapper` replaces a function or method, and a class has none. */
  onDecorate?(decorated: Decorated, options: object, wrapper: object | undefined): void
  /** Such a wrapper has been called, and is about to open a session. */
  onDecoratedCall?(call: DecoratedCall): void
}

/** What will be announced of a kept session. Listeners can change it before it becomes text. */
export interface AnnouncementDraft extends Pick<Announcement, 'attachments'> {
  session: KeptSession
  /** Where the directory was while it was in use. */
  pathInTest: string
  /** As in 'test' or 'suite'. */
  whatFailed: string
  /** See {@link Verdict.isUnhandled}. */
  isUnhandled?: boolean
  /** True if the disk is too full, so that the session is listed and then removed. */
  hasNoRoom?: boolean
  /** What the listing shows. At first, how the directory differs from the session's set-up. */
  differences: Iterable<Difference>
  /** For each change that has no origin yet. */
  originOf?(difference: Difference): Origin | undefined
  /** See {@link Verdict.errorText}. */
  errorText: string
  /** The command that prints all of the changes. */
  showCommand: string
  /** Lines that follow the listing. They count towards the announcement's 20 lines. */
  notes: string[]
}

export type Callable = (this: unknown, ...args: unknown[]) => unknown

/** What a decorator was put on, in either dialect. */
export type Decorated =
  | { kind: 'function'; value: Callable }
  | { kind: 'class'; value: Callable; className: string }
  | {
      kind: 'method'
      value: Callable
      key: PropertyKey
      isInstanceMethod: boolean
      /** The closest thing to its class that the dialect gives: the prototype, the metadata, or else the method. */
      holder: object
      className?: string
    }

/** One call of a decorated function or method. */
export interface DecoratedCall {
  readonly wrapper: object
  /** The call's `this`. */
  readonly receiver: unknown
  /** A listener sets this to false if it has opened the session for this call itself. */
  needsSession: boolean
}

const listeners = sharedState('listeners', () => new Map<string, Listener>())

/**
 * If the listener throws, the user is warned that we "could not <job>". A second listener for the same job replaces the
 * first, so loading the package twice does not double anything.
 */
export function listen(job: string, listener: Listener): void {
  listeners().set(job, listener)
}

/** Returns what the listeners returned. Never throws. */
export function notify<Event extends keyof Listener>(
  event: Event,
  ...args: Parameters<Required<Listener>[Event]>
): unknown[] {
  const results: unknown[] = []
  for (const [job, listener] of listeners()) {
    try {
      const method = listener[event]
      if (method) results.push(Reflect.apply(method, listener, args))
    } catch (error) {
      const [subject] = args
      warn('task' in subject ? subject.task : undefined, couldNot(job, error))
    }
  }
  return results
}
