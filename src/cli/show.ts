// The `show` command: a kept session's test, and all of its changes.

import { measure } from '../core/disk/measure.js'
import { byMarkAndPath, formatLine } from '../core/keep/listing.js'
import { type KeptChange, readChanges } from '../core/store/kept-changes.js'
import { type KeptSession, readDetails } from '../core/store/record.js'
import { ownerAndReason } from '../core/store/summary.js'
import { printable } from '../core/text.js'
import { formatTime, type Output } from './commands.js'
import { formatVariables, readVariables } from './variables.js'

export function show(session: KeptSession, project: string): Output {
  const { time, host, path } = session
  const { changes, warnings } = changesOf(session)
  const head = [...ownerAndReason(session), `kept ${formatTime(time)}${host && ` on ${host}`}`, path]
  const listing = changes
    .sort(byMarkAndPath)
    .map((change) => `  ${[formatLine(path, change), ...change.frames].join(' ← ')}`)
  if (changes.length === 0 && warnings.length === 0) listing.push('  (no changes)')
  const variables = formatVariables(readVariables(session, project).shown)
  const lines = [...head, ...listing, ...(variables.length > 0 ? ['Variables:', ...variables] : [])]
  return { lines: lines.map(printable), warnings: [...warnings, ...changedSince(session)] }
}

/** The stored changes, and what is missing from them. */
export function changesOf(session: KeptSession): { changes: KeptChange[]; warnings: string[] } {
  const { changes, isIncomplete } = readChanges(session) ?? {}
  if (changes) return { changes, warnings: isIncomplete ? ['Left out: all after the first 200,000 files.'] : [] }
  const warning =
    `No changes are stored for ${printable(session.path)}. Its run was interrupted, it could not be read, or ` +
    'an older release kept it. Its files are there. Run the test again to store the changes.'
  return { changes: [], warnings: [warning] }
}

/** A warning if the session's files are no longer those that its test left. That needs a record with a fingerprint. */
export function changedSince(session: KeptSession): string[] {
  const { fingerprint } = readDetails(session)
  if (fingerprint === undefined || fingerprint === measure(session.path).fingerprint) return []
  return ['Files have changed since this session was kept. To see what its test leaves, run that again.']
}
