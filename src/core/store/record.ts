import { fs, path, textOfFile } from '../disk/system.js'
import { ignoreErrors } from '../errors.js'
import { keyOf, recordPath, runOfSession } from './layout.js'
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
  /** The name of the Vitest project, if it has one. */
  project?: string
  /** The first line of the owner's error. */
  error?: string
  /** When it was kept, in ISO 8601. */
  time: string
  /** The machine that it was kept on. */
  host: string
  /** The sum of the sizes of its files, when it was kept. */
  bytes: number
}

/** The path is left out so that a root can be moved, or unpacked on another machine. The size can be missing. */
export type SessionRecord = Omit<KeptSession, 'path' | 'bytes'> & { bytes?: number }

/** The fields of a record that only the command line reads. They go into no report. */
export interface RecordDetails {
  /** What `measure` gave when the session was kept. */
  fingerprint?: string
  /** What `home` and `env` set. Those that they unset are null. */
  variables?: Record<string, ValuePart[] | null>
  /** True if `home` was in force. */
  hasHome?: boolean
}

/** A part of a variable's value: plain text, or a reference to what differs on another machine or may be a secret. */
export type ValuePart = string | { inherited: string } | { inRun: string } | { isProject: true }

export const REASONS: Record<KeptSession['reason'], string> = {
  failed: 'failed',
  'cleanup-off': 'cleanup: false',
  keep: 'keep()',
  interrupted: 'interrupted',
}

export function totalBytes(sessions: KeptSession[]): number {
  return sessions.reduce((sum, { bytes }) => sum + bytes, 0)
}

export function writeRecord(run: string, record: SessionRecord & RecordDetails): void {
  fs.writeFileSync(recordPath(run, record.name), `${JSON.stringify(record)}\n`)
}

/** Undefined if the record is missing or damaged. */
export function readRecord(run: string, sessionName: string): SessionRecord | undefined {
  const record = readStored(recordPath(run, sessionName)) as SessionRecord | undefined
  if (!record) return undefined
  const { name, reason, test, file, project, error, time, host, bytes } = record
  const texts = [name, reason, test, file, project ?? '', error ?? '', host]
  const isWhole = texts.every((text) => typeof text === 'string') && Object.hasOwn(REASONS, reason) && isTime(time)
  // Paths are made from the name, so one such as `../x` would lead out of the run.
  if (!isWhole || keyOf(name) !== keyOf(sessionName)) return undefined
  return { name, reason, test, file, project, error: error ?? undefined, time, host, bytes: Number(bytes) || undefined }
}

/** Its fields are unchecked. Empty if the record is missing or is no JSON. */
export function readDetails(session: KeptSession): Partial<Record<keyof RecordDetails, unknown>> {
  return Object(readStored(recordPath(runOfSession(session.path), session.name)))
}

/** The JSON in one of a run's files, which the caller has to check. Undefined if it is missing or is no JSON. */
export function readStored(file: string): unknown {
  // In an archive, the folder could be a link to anywhere.
  return ignoreErrors(() =>
    fs.lstatSync(path.dirname(file)).isDirectory() ? JSON.parse(textOfFile(file) ?? '') : undefined,
  )
}
