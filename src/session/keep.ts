// Decides whether a session is kept, and if so records it and words the announcement.
import { hostname, path } from '../disk/node.js'
import { preview } from '../disk/preview.js'
import { pruneAfterKeeping } from '../disk/runs/prune.js'
import { type KeptSession, REASONS, type SessionRecord, writeRecord } from '../disk/runs/record.js'
import type { SessionDirectory } from '../disk/runs/session-directory.js'
import { warning } from '../errors.js'
import { plain } from '../text.js'
import { type Announcement, warn } from '../vitest/announce.js'
import { realNow } from '../vitest/internals.js'
import type { Owner } from '../vitest/owner.js'
import { isFile, titlesOf } from '../vitest/task.js'
import type { Verdict } from '../vitest/verdict.js'
import { currentRun } from './placement.js'
import type { Cleanup } from './types.js'

const MAX_ERROR_LENGTH = 500

interface Keeping {
  reason: KeptSession['reason']
  error?: string
}

/** Why a session stays. Undefined if it goes. */
export function whyKeep(cleanup: Cleanup, isPinned: boolean, { failed, error }: Verdict): Keeping | undefined {
  if (failed && (isPinned || cleanup !== 'always'))
    return { reason: 'failed', error: error?.slice(0, MAX_ERROR_LENGTH) }
  if (isPinned) return { reason: 'keep' }
  return cleanup === false ? { reason: 'cleanup-off' } : undefined
}

/** Undefined if the test itself removed the directory, so that there is nothing to keep. */
export function keep(
  directory: SessionDirectory,
  owner: Owner,
  why: Keeping,
  keepRuns: number,
): Announcement | undefined {
  const location = directory.restore()
  if (!location) return undefined
  const { file, task } = owner
  const now = realNow()
  const record: SessionRecord = {
    name: directory.name,
    test: titlesOf(task).join(' > '),
    file: path.relative(currentRun(file).marker.project, file.filepath).replaceAll(path.sep, '/'),
    ...why,
    time: new Date(now).toISOString(),
    host: hostname(),
  }
  try {
    writeRecord(directory.run, record)
    for (const problem of pruneAfterKeeping(directory.run, keepRuns, now)) warn(task, problem)
  } catch (error) {
    warn(task, warning(`record ${location}, so it will be listed as interrupted`, error))
  }
  const ownerKind = isFile(task) ? 'file' : task.type
  const reason = why.reason === 'failed' ? `${ownerKind} failed` : REASONS[why.reason]
  const lines = [`temp session kept (${reason})`, plain(location), ...preview(location).map((line) => `  ${line}`)]
  return { session: { ...record, path: location }, message: lines.join('\n') }
}
