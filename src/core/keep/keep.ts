// Keeps a session's directory if the disk has room: stores its record, and prepares its announcement.
import type { Difference } from '../disk/changes.js'
import { measure } from '../disk/measure.js'
import { couldNot } from '../errors.js'
import type { Settings } from '../options/settings.js'
import type { AppliedVariables } from '../process/open-sessions.js'
import { type KeptSession, writeRecord } from '../store/record.js'
import { pruneAfterKeeping } from '../store/retention.js'
import type { SessionDirectory } from '../store/session-directory.js'
import { showCommand } from '../store/summary.js'
import type { AnnouncementDraft } from '../vitest/listeners.js'
import type { Owner } from '../vitest/owner.js'
import type { Verdict } from '../vitest/verdict.js'
import { warn } from '../vitest/warnings.js'
import { prepareAnnouncement } from './announcement.js'
import type { KeepReason } from './keep-rule.js'
import { describeKept, describeVariables } from './kept-record.js'
import { mayKeep } from './room.js'

/** Files from elsewhere, which a feature wants to keep as a session. */
export interface FolderToKeep {
  /** By default, the session is named after its owner. */
  name?: string
  /** True if the disk had no room for the files. They are then listed, but not kept. */
  hasNoRoom?: boolean
  moveInto(session: string): void
  /** Changes what is announced. */
  describe(draft: AnnouncementDraft): void
}

export interface SessionToKeep {
  directory: SessionDirectory
  settings: Settings
  reason: KeepReason
  /** True for `cleanup: false` and `keep()`. */
  isAskedFor: boolean
  /** The path of the project, as the marker of its run has it. */
  project: string
  /** Later ones win. */
  variables: AppliedVariables[]
  /** How it differs from its set-up, once it is at `location`. */
  differencesAt(location: string): Iterable<Difference>
  folder: FolderToKeep | undefined
}

/** Undefined if the test itself has removed the directory. */
export function keep(kept: SessionToKeep, announcer: Owner, verdict: Verdict): 'kept' | 'no room' | undefined {
  const { directory, settings, reason, isAskedFor, folder } = kept
  const location = directory.restore()
  if (!location) return undefined
  const hasRoom = mayKeep(announcer, directory.run, isAskedFor) && (isAskedFor || !folder?.hasNoRoom)
  const { bytes, fingerprint } = measure(location)
  const { name } = directory
  const session = describeKept(announcer, kept.project, { name, path: location, bytes, reason, error: verdict.error })
  if (hasRoom) store(kept, announcer, session, fingerprint)
  const draft: AnnouncementDraft = {
    session,
    pathInTest: location,
    whatFailed: announcer.kind,
    isUnhandled: verdict.isUnhandled,
    hasNoRoom: !hasRoom,
    differences: kept.differencesAt(location),
    errorText: verdict.errorText ?? '',
    showCommand: hasRoom ? showCommand(location, settings.root !== undefined) : '',
    notes: [],
    attachments: [],
  }
  folder?.describe(draft)
  prepareAnnouncement(announcer, draft)
  return hasRoom ? 'kept' : 'no room'
}

function store(kept: SessionToKeep, { task }: Owner, session: KeptSession, fingerprint: string): void {
  const { run } = kept.directory
  const { path: location, ...record } = session
  try {
    writeRecord(run, { ...record, fingerprint, ...describeVariables(kept.project, location, kept.variables) })
    for (const warning of pruneAfterKeeping(run, kept.settings.keepRuns)) warn(task, warning)
  } catch (error) {
    warn(task, couldNot(`record ${location}, so it will be listed as interrupted`, error))
  }
}
