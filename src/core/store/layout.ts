// Where everything lies under a root. docs/format.md describes it; later releases must keep reading it.

import { canonical } from '../disk/paths.js'
import { fold, shorten, slug } from '../disk/segment.js'
import { isWindows, path } from '../disk/system.js'
import { shortHash } from '../text.js'

/** Entries of a run folder that start with this are bookkeeping, so no session may be named that way. */
export const STATE = '.temp-session'
export const LATEST = 'latest'
export const ASIDE_PREFIX = `${STATE}-`
export const STAGING_PREFIX = 'new'

const RUN_NAME = new RegExp(`^(?:${STAGING_PREFIX}-)?(\\d+)-[0-9A-Za-z]{6,}$`)
const MAX_KEY_BYTES = 120

/** A project's path as its runs store it. Windows has many spellings for one folder, and tools use them all. */
export function projectPath(folder: string): string {
  return isWindows ? canonical(path.resolve(folder)) : path.resolve(folder)
}

export function projectFolderName(project: string): string {
  const label = [...slug(path.basename(project))].slice(0, 12).join('')
  return `${label || 'project'}-${shortHash(path.resolve(project))}`
}

export function runName(pid: number, distinction: string): string {
  return `${pid}-${shortHash(distinction)}`
}

/** The process id in a run folder's name. Undefined for a name that this package would not give. */
export function pidInRunName(name: string): number | undefined {
  const digits = RUN_NAME.exec(name)?.[1]
  return digits === undefined ? undefined : Number(digits)
}

type StateEntry = 'run.json' | 'claims' | 'records' | 'templates' | 'attendance' | 'pruned' | 'ended'

export function statePath(run: string, entry: StateEntry): string {
  return run + path.sep + STATE + path.sep + entry
}

/** What a session's claim and record are filed under. */
export function keyOf(name: string): string {
  return shorten(fold(name), MAX_KEY_BYTES)
}

export function claimPath(run: string, name: string): string {
  return statePath(run, 'claims') + path.sep + keyOf(name)
}

export function recordPath(run: string, name: string): string {
  return `${statePath(run, 'records') + path.sep + keyOf(name)}.json`
}

export function asidePath(run: string, name: string): string {
  // A name that must be cut is cut as its key is, so that the claim can be found from either.
  return run + path.sep + ASIDE_PREFIX + (Buffer.byteLength(name) <= MAX_KEY_BYTES ? name : keyOf(name))
}

export function rootOfRun(run: string): string {
  return path.dirname(path.dirname(run))
}
