import { fs, textOfFile } from '../disk/system.js'
import { ignoreErrors } from '../errors.js'
import { recordPath } from './layout.js'
import { isTime } from './marker.js'

/** A session that is still on disk, as `meta.tempSessions` and `vitest-temp-session list --json` give it. */
export interface KeptSession {
  /** The directory's name. */
  name: string
  /** The directory's absolute path on `host`. */
  path: string
  /** Its owner failed, `cleanup` was false, `keep()` was called, or the run was killed before the verdict. */
  reason: 'failed' | 'cleanup-off' | 'keep' | 'interrupted'
  /** The owner's full title, as in `suite > test`. Empty for a file's own session, or if unknown. */
  test: string
  /** The test file, from the project root. Empty if unknown. */
  file: string
  /** The first line of the owner's error. */
  error?: string
  /** When it was kept, in ISO 8601. */
  time: string
  /** The machine that it was kept on. */
  host: string
}

/** The path is left out so that a root can be moved, or unpacked on another machine. */
export type SessionRecord = Omit<KeptSession, 'path'>

export const REASONS: Record<KeptSession['reason'], string> = {
  failed: 'failed',
  'cleanup-off': 'cleanup: false',
  keep: 'keep()',
  interrupted: 'interrupted',
}

export function writeRecord(run: string, record: SessionRecord): void {
  fs.writeFileSync(recordPath(run, record.name), `${JSON.stringify(record)}\n`)
}

/** Undefined if the record is missing or damaged. */
export function readRecord(run: string, sessionName: string): SessionRecord | undefined {
  const record = readStored(recordPath(run, sessionName)) as SessionRecord | undefined
  if (!record) return undefined
  const { name, reason, test, file, error, time, host } = record
  const texts = [name, reason, test, file, error ?? '', host]
  const isWhole = texts.every((text) => typeof text === 'string') && Object.hasOwn(REASONS, reason) && isTime(time)
  return isWhole ? { name, reason, test, file, error: error ?? undefined, time, host } : undefined
}

/** The JSON in one of a run's files, which the caller has to check. Undefined if it is missing or is no JSON. */
export function readStored(file: string): unknown {
  return ignoreErrors(() => JSON.parse(textOfFile(file) ?? ''))
}
