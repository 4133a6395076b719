// The names and paths of everything under a root. docs/format.md describes them, and later releases must keep reading
// them.

import { canonical, forwardSlashes } from '../disk/paths.js'
import { foldCase, shorten, slug } from '../disk/segment.js'
import { isWindows, path } from '../disk/system.js'
import { shortHash } from '../text.js'

/** The package's own files in a run folder. No session's name may start with this. */
export const STATE_FOLDER = '.temp-session'
export const LATEST = 'latest'
export const ASIDE_PREFIX = `${STATE_FOLDER}-`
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
  return nameWithChecksum(`${pid}-`, distinction)
}

/**
 * `prefix`, five characters for `distinction`, and a checksum of three. A process that outlives a run can create the
 * run's folder again, without its marker. The checksum tells such a folder from one that someone else has named.
 */
export function nameWithChecksum(prefix: string, distinction: string): string {
  return withChecksum(prefix + shortHash(distinction).slice(1))
}

/** Also true with a number at the end, which a run gets if its name is taken. */
export function hasValidChecksum(name: string): boolean {
  const [, start = '', checksum] = /^(\w+-\w{5})(\w{3})\d*$/.exec(name) ?? []
  return withChecksum(start) === start + checksum
}

function withChecksum(text: string): string {
  return text + shortHash(text).slice(3)
}

/** The process id in a run folder's name. Undefined for a name that this package would not give. */
export function pidInRunName(name: string): number | undefined {
  const digits = RUN_NAME.exec(name)?.[1]
  return digits === undefined ? undefined : Number(digits)
}

export function statePath(run: string, entry: string): string {
  return run + path.sep + STATE_FOLDER + path.sep + entry
}

/** The file name of a session's claim and record. Names that differ only in case have the same key. */
export function keyOf(name: string): string {
  return shorten(foldCase(name), MAX_KEY_BYTES)
}

export function claimPath(run: string, name: string): string {
  return statePath(run, 'claims') + path.sep + keyOf(name)
}

export function recordPath(run: string, name: string): string {
  return `${statePath(run, 'records') + path.sep + keyOf(name)}.json`
}

/** It lies among the records, because earlier releases remove any other entry of a finished run's state folder. */
export function changesPath(run: string, name: string): string {
  return `${statePath(run, 'records') + path.sep + keyOf(name)}.changes`
}

/** Exists once the session that had `name` for the `use`th time in this run has been removed. */
export function usedPath(run: string, name: string, use: number): string {
  return `${statePath(run, 'used') + path.sep + keyOf(name)}@${use}`
}

/**
 * The folder for a name's `use`th session in a run. Vite and Node cache modules by path, so a second session at one path
 * would import the first one's modules.
 */
export function folderForUse(run: string, use: number): string {
  return use === 1 ? run : `${run + path.sep}_${use}`
}

/** Whether an entry of a run folder has the name of a {@link folderForUse}. */
export function isFolderForUse(name: string): boolean {
  return /^_\d+$/.test(name)
}

export function runOfSession(session: string): string {
  const folder = path.dirname(session)
  return isFolderForUse(path.basename(folder)) ? path.dirname(folder) : folder
}

/** Where a session waits for its verdict after its block has ended. `folder` is the one that it is in. */
export function asidePath(folder: string, name: string): string {
  // A long name is shortened just as its key is, so that the claim can be found from this path too.
  return folder + path.sep + ASIDE_PREFIX + (Buffer.byteLength(name) <= MAX_KEY_BYTES ? name : keyOf(name))
}

/** A session's path from its project folder. No other session of the project has it. */
export function idOfSession(session: string): string {
  return forwardSlashes(path.relative(path.dirname(runOfSession(session)), session))
}

export function rootOfRun(run: string): string {
  return path.dirname(path.dirname(run))
}

/** The entries of a run's state folder that stay for as long as the run does. Any other is a feature's working folder. */
export const LASTING_STATE = ['run.json', 'claims', 'records', 'used', 'attendance', 'pruned', 'ended']
