// The file that says a folder is a run of ours. Nothing without one is ever pruned.
import { entryAt, fs, path } from '../node.js'
import { STATE, statePath } from './layout.js'
import type { ProcessIdentity } from './process.js'

const SIGNATURE = '{"tool":"vitest-temp-session","version":1,'

export interface Marker extends ProcessIdentity {
  /** When the run opened its first session, in ISO 8601. */
  startedAt: string
  /** The absolute path of the project. */
  project: string
}

export function writeMarker(run: string, marker: Marker): void {
  fs.writeFileSync(statePath(run, 'run.json'), `${SIGNATURE + JSON.stringify(marker).slice(1)}\n`)
}

/** `'damaged'` if the file starts as ours do but breaks off. Undefined if it is missing, foreign or a newer format. */
export function readMarker(run: string): Marker | 'damaged' | undefined {
  let text: string
  try {
    const file = statePath(run, 'run.json')
    if (!entryAt(path.join(run, STATE))?.isDirectory() || !entryAt(file)?.isFile()) return undefined
    text = fs.readFileSync(file, 'utf8')
  } catch {
    return undefined
  }
  if (!text.startsWith(SIGNATURE) && !SIGNATURE.startsWith(text)) return undefined
  try {
    const marker = JSON.parse(text) as Marker
    const isWhole =
      typeof marker.host === 'string' && Number.isInteger(marker.pid) && marker.pid > 0 && isTime(marker.startedAt)
    return isWhole ? marker : 'damaged'
  } catch {
    return 'damaged'
  }
}

export function isTime(value: unknown): boolean {
  return typeof value === 'string' && !Number.isNaN(Date.parse(value))
}
