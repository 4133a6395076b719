// The plugin's `capture` option in a worker: it records what each attempt does on disk, and keeps that if it fails.
import { fs, withoutSpies } from '../../core/disk/system.js'
import { mayKeep } from '../../core/keep/room.js'
import { cleanupSetting, settingsFor } from '../../core/options/settings.js'
import { inRunFolder } from '../../core/session/placement.js'
import { Session } from '../../core/session/session.js'
import { statePath } from '../../core/store/layout.js'
import type { AnnouncementDraft, Listener } from '../../core/vitest/listeners.js'
import type { Owner } from '../../core/vitest/owner.js'
import { isSkipped } from '../../core/vitest/task-tree.js'
import type { Verdict } from '../../core/vitest/verdict.js'
import { warn } from '../../core/vitest/warnings.js'
import { autoSessions } from './auto.js'
import type { Hints } from './keep/hints.js'
import { type CopiedFailure, type EarlierCopies, KeptCopy } from './keep/kept-copy.js'
import { renamedAway, withMarks } from './keep/listing.js'
import { describeCopy } from './keep/notes.js'
import { describeWrites } from './keep/project-writes.js'
import type { Origins } from './origins/origins.js'
import type { Place } from './places/places.js'
import type { Activity } from './record/activity.js'
import type { Recording } from './record/recording.js'
import { failureOf } from './select/failure.js'
import { select } from './select/select.js'

interface RunningAttempt {
  activity: Activity
  /** Its session of `auto`, which stands in for the temp dir. */
  autoPlace?: Place
  /** Set once its failure has been copied. */
  taken?: Taken
}

/** It has no `selection` if taking the copy failed, and no `copy` if there was nothing to copy. */
type Taken = Partial<CopiedFailure>

/** Follows one test file. */
export class Capture implements Listener {
  readonly #earlierCopies: EarlierCopies = new Map()
  readonly #attempts = new Map<Owner, RunningAttempt>()

  constructor(
    private readonly recording: Recording,
    private readonly origins: Origins,
    private readonly hints: Hints,
  ) {}

  onStart(owner: Owner): void {
    withoutSpies(() => {
      if (owner.kind === 'file') this.hints.checkTempDir()
      if (owner.kind === 'test') this.#attempts.set(owner, this.#startAttempt(owner))
      else this.recording.startSuite(owner)
    })
  }

  // This is before `afterEach`. If the failure comes later than that, what the hook removed is brought back instead.
  onBodyEnd(owner: Owner): void {
    const attempt = this.#attempts.get(owner)
    const { task } = owner
    if (!attempt || task.type !== 'test') return
    const isFailing = !isSkipped(task) && owner.attempt?.hasThrown() !== Boolean(task.fails)
    if (!isFailing || cleanupSetting() === 'always') return
    // If the copy throws, the verdict must not try again and warn a second time.
    attempt.taken = {}
    attempt.taken = withoutSpies(() => this.#take(owner, attempt.activity))
  }

  onVerdict(owner: Owner, verdict: Verdict): void {
    const attempt = this.#attempts.get(owner)
    const activity = attempt?.activity ?? this.recording.outsideTests
    let taken = attempt?.taken
    withoutSpies(() => {
      try {
        // A suite that failed only because one of its tests did has nothing to add to that test's files.
        const hasFailed = verdict.failed && (attempt !== undefined || Boolean(owner.task.result?.errors?.length))
        const cleanup = cleanupSetting()
        if (cleanup === 'always' || !(hasFailed || (attempt && cleanup === false))) return
        if (hasFailed) this.#reportUnwatched(owner, activity, verdict)
        taken ??= this.#take(owner, activity)
        this.#keep(owner, taken, hasFailed, verdict)
      } finally {
        this.#finish(owner, attempt)
        taken?.copy?.discard()
      }
    })
  }

  #startAttempt(owner: Owner): RunningAttempt {
    const activity = this.recording.startAttempt(owner)
    const auto = autoSessions().get(owner)
    if (!auto) return { activity }
    const autoPlace: Place = { folder: auto.path, kind: 'private', keptAs: '', alias: auto.paths[1] }
    this.recording.places.add(autoPlace)
    activity.states.add(autoPlace, auto.path, undefined)
    return { activity, autoPlace }
  }

  #finish(owner: Owner, attempt: RunningAttempt | undefined): void {
    const { recording } = this
    this.#attempts.delete(owner)
    try {
      recording.noteUnobservedEntries()
    } finally {
      if (attempt?.autoPlace) recording.places.delete(attempt.autoPlace)
      if (attempt) recording.finishAttempt(owner, attempt.activity)
      else recording.finishSuite(owner)
    }
  }

  /** Gives the hints for files that are in no watched place, and names the test's writes in the rest of the project. */
  #reportUnwatched(owner: Owner, activity: Activity, { errorText = '' }: Verdict): void {
    const { places, isDiskReal } = this.recording
    for (const warning of this.hints.takeWarnings(activity)) warn(owner.task, warning)
    if (activity.unwatchedWrites.size === 0 || !isDiskReal) return
    owner.failureNotes.push(...describeWrites(activity, places.projectRoot, this.origins.asOfNow(), errorText))
  }

  #take(owner: Owner, activity: Activity): Taken {
    if (!this.recording.isDiskReal) return {}
    this.recording.noteUnobservedEntries()
    const selection = select(failureOf(activity, this.recording))
    // Some of these were found only now. A retry that starts at once must not take them for its own.
    this.recording.times.record(selection.own)
    const hasContent = selection.marks.some(({ path, place }) => path !== place.folder)
    if (!hasContent && selection.leftOut.size === 0) return { selection }
    const [run, staging] = inRunFolder(
      owner,
      settingsFor({}),
      (folder) => [folder, fs.mkdtempSync(statePath(folder, 'capture-'))] as const,
    )
    const mayWrite = (bytes: number): boolean => mayKeep(owner, run, cleanupSetting() === false, bytes)
    const copy = new KeptCopy(selection, staging, this.#earlierCopies, mayWrite)
    return { selection, copy, originOf: this.origins.asOfNow() }
  }

  /** Moves the copy into a session, which the verdict then keeps like any other. */
  #keep(owner: Owner, { selection, copy, originOf }: Taken, hasFailed: boolean, { errorText = '' }: Verdict): void {
    if (!selection) return
    const mayBeMissing = selection.unsearched && this.hints.mayBeMissing(selection.unsearched)
    if (!copy || !originOf) {
      if (mayBeMissing && hasFailed) warn(owner.task, `temp session: ${mayBeMissing}.`)
      return
    }
    const failure = { selection, copy, originOf }
    const { places } = this.recording
    selection.marks.push(...renamedAway(failure, places, errorText))
    const notes = [...describeCopy(failure, places.projectRoot, errorText), ...(mayBeMissing ? [mayBeMissing] : [])]
    const describe = (draft: AnnouncementDraft): void => {
      draft.differences = withMarks(draft.differences, failure)
      draft.notes.push(...notes)
    }
    const moveInto = (session: string): void => copy.moveInto(session)
    Session.keepFolder(owner, { moveInto, describe, hasNoRoom: copy.hasNoRoom }, autoSessions().get(owner))
  }
}
