// The text that appears next to a test when its session is kept.
import { type Difference, MAX_COMPARED } from '../disk/changes.js'
import { fs, lstatIfExists } from '../disk/system.js'
import { couldNot } from '../errors.js'
import { LOW_DISK_SPACE } from '../store/disk-space.js'
import { writeChanges } from '../store/kept-changes.js'
import { rootOfRun, runOfSession } from '../store/layout.js'
import { type KeptSession, REASONS } from '../store/record.js'
import { printable } from '../text.js'
import { type AnnouncementDraft, notify } from '../vitest/listeners.js'
import type { Owner } from '../vitest/owner.js'
import { warn } from '../vitest/warnings.js'
import { listChanges } from './listing.js'
import { hasLongSocketPath, SOCKET_HINT } from './socket-hint.js'

const MAX_LINES = 20

/** Stores the session's changes, and adds its announcement to those that `owner` sends once its result is final. */
export function prepareAnnouncement(owner: Owner, draft: AnnouncementDraft): void {
  const { session, attachments } = draft
  if (hasLongSocketPath(session.path, draft.errorText)) draft.notes.push(SOCKET_HINT)
  notify('onKeep', owner, draft)
  const differences = readDifferences(draft)
  const message = formatAnnouncement(draft, differences)
  if (draft.hasNoRoom) return void owner.failureNotes.push(message)
  if (typeof differences !== 'string') store(owner, session, differences)
  owner.announcements.push({ session, attemptNumber: owner.attemptNumber, message, attachments })
}

/** Gives each change its origin. If the directory cannot be compared, this returns the line that says so. */
function readDifferences({ session, differences, originOf }: AnnouncementDraft): Difference[] | string {
  try {
    if (lstatIfExists(session.path)?.isSymbolicLink()) return `(now a link to ${fs.readlinkSync(session.path)})`
    const all: Difference[] = []
    for (const difference of differences) {
      if (difference.kind !== 'unchanged') difference.origin ??= originOf?.(difference)
      if (all.push(difference) > MAX_COMPARED) break
    }
    return all
  } catch {
    return '(unreadable)'
  }
}

function store(owner: Owner, session: KeptSession, differences: Difference[]): void {
  try {
    writeChanges(session, differences.slice(0, MAX_COMPARED), differences.length > MAX_COMPARED)
  } catch (error) {
    warn(owner.task, couldNot(`store the changes in ${session.path} for \`show\` and \`diff\``, error))
  }
}

export function formatAnnouncement(draft: AnnouncementDraft, differences: Difference[] | string): string {
  const listing = listingOf(draft, differences).map((line) => `  ${line}`)
  const emptiness = listing.length > 0 ? '' : `, ${differences.length === 0 ? 'no files' : 'no changes'}`
  return [...headOf(draft, emptiness), ...listing, ...draft.notes].map(printable).join('\n')
}

function headOf({ session, whatFailed, isUnhandled, hasNoRoom }: AnnouncementDraft, emptiness: string): string[] {
  const failure = isUnhandled ? 'unhandled error' : `${whatFailed} failed`
  const why = (session.reason === 'failed' ? failure : REASONS[session.reason]) + emptiness
  if (hasNoRoom) {
    const fix = `Free some space for ${rootOfRun(runOfSession(session.path))}, or set TEMP_SESSION_ROOT to another disk.`
    return [`temp session not kept (${why}): ${LOW_DISK_SPACE}`, fix]
  }
  return emptiness ? [`temp session kept (${why}): ${session.path}`] : [`temp session kept (${why})`, session.path]
}

function listingOf(draft: AnnouncementDraft, differences: Difference[] | string): string[] {
  if (typeof differences === 'string') return [differences]
  const { session, notes, errorText, showCommand } = draft
  const last = differences.length > MAX_COMPARED ? ['… and more after the first 200,000 files'] : []
  const maxLines = MAX_LINES - 2 - notes.length - last.length
  const options = { folder: session.path, maxLines, errorText, showCommand }
  return [...listChanges(differences.slice(0, MAX_COMPARED), options), ...last]
}
