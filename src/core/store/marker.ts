// `run.json`, the file that marks a folder as a run. No other folder is removed, except as {@link wasCreatedAgain}
// says.
import { fs, lstatIfExists, path, textOfFile } from '../disk/system.js'
import { ignoreErrors } from '../errors.js'
import { hasValidChecksum, STATE_FOLDER, statePath } from './layout.js'
import { isReusedByUs, isRunning, isVisible, type ProcessIdentity } from './liveness.js'

const signatureOf = (version: number): string => `{"tool":"vitest-temp-session","version":${version},`
const READABLE_VERSIONS = [1, 2]
const UNSEEN_RUN_LIFE_MS = 3 * 24 * 60 * 60 * 1000

export interface Marker extends ProcessIdentity {
  /** The version of the format. `writeMarker` adds it. */
  version?: number
  /** When the run opened its first session, in ISO 8601. */
  startedAt: string
  /** The absolute path of the project. */
  project: string
  /** The real path of the root that the run was created in. `joinRun` adds it. A stored marker can lack it. */
  root?: string
}

export function writeMarker(run: string, marker: Marker): void {
  fs.writeFileSync(statePath(run, 'run.json'), `${signatureOf(2) + JSON.stringify(marker).slice(1)}\n`)
}

/** `'damaged'` if the file starts as ours do but breaks off. Undefined if it is missing, foreign or a newer format. */
export function readMarker(run: string): Marker | 'damaged' | undefined {
  const isStateFolder = ignoreErrors(() => fs.lstatSync(path.join(run, STATE_FOLDER)).isDirectory())
  const text = isStateFolder ? textOfFile(statePath(run, 'run.json')) : undefined
  if (text === undefined) return undefined
  const signatures = READABLE_VERSIONS.map(signatureOf)
  if (!signatures.some((signature) => text.startsWith(signature) || signature.startsWith(text))) return undefined
  const marker: Marker | undefined = ignoreErrors(() => JSON.parse(text))
  const isWhole =
    typeof marker?.host === 'string' && Number.isInteger(marker.pid) && marker.pid > 0 && isTime(marker.startedAt)
  return isWhole ? marker : 'damaged'
}

/** Whether `folder` was a run's and has been removed, and a process that outlived the run has created it again. */
export function wasCreatedAgain(folder: string): boolean {
  return hasValidChecksum(path.basename(folder)) && !lstatIfExists(statePath(folder, 'run.json'))
}

/** Whether the run may still be going on. One from another host or container counts as live for three days. */
export function isLive(run: string, marker: Marker, now: number): boolean {
  if (lstatIfExists(statePath(run, 'ended'))) return false
  const startedAt = Date.parse(marker.startedAt)
  if (!isVisible(marker, run)) return now - startedAt < UNSEEN_RUN_LIFE_MS
  return isRunning(marker) && (marker.pidStart !== undefined || !isReusedByUs(marker.pid, startedAt))
}

export function isTime(value: unknown): boolean {
  return typeof value === 'string' && !Number.isNaN(Date.parse(value))
}
