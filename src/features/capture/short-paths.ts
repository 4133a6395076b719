// What serves as TMPDIR must be short, as a Unix socket's path is limited to about 100 bytes.
// `auto` gets a link to its session, and `capture` a folder for the run. Both lie directly in the default root.

import { canonical } from '../../core/disk/paths.js'
import { remove } from '../../core/disk/remove.js'
import { entryAt, fs, isWindows, namesIn, path, realProcess } from '../../core/disk/system.js'
import { pidInRunName, STATE } from '../../core/store/layout.js'
import { isLive, type Marker, readMarker, writeMarker } from '../../core/store/marker.js'
import { removeOrWarn } from '../../core/store/retention.js'
import { defaultRoot, makeDefaultRoot } from '../../core/store/root.js'
import { shortHash } from '../../core/text.js'

// Leaves over 40 bytes for the socket's own part.
const SHORT_BYTES = 60
const LINK_NAME_LENGTH = 12
const CAPTURE_PREFIX = 't-'
const CAPTURE_NAME = /^t-[0-9A-Za-z]{6}$/
// The run's folder, a separator and the worker's.
const CAPTURE_LENGTH = 15

/** A path of at most 60 bytes that leads to `session`: the session's own if that will do, or else a new link. */
export function makeShortPath(session: string, osTempDir: string): string {
  if (isWindows || Buffer.byteLength(session) <= SHORT_BYTES) return session
  const root = shortRoot(osTempDir, LINK_NAME_LENGTH)
  const link = path.join(root, linkName(session))
  makeDefaultRoot(root)
  if (!entryAt(link) || fs.readlinkSync(link) !== session) fs.symlinkSync(session, link)
  return link
}

/** A kept session's link stays, since its test's errors may name it. This clears those whose session is gone. */
export function removeDeadLinks(osTempDir: string): void {
  const root = shortRoot(osTempDir, LINK_NAME_LENGTH)
  if (!isOwnFolder(root)) return
  for (const name of namesIn(root).filter((name) => name.length === LINK_NAME_LENGTH)) {
    const link = path.join(root, name)
    try {
      const session = fs.readlinkSync(link)
      const isOurs = name === linkName(session) && pidInRunName(path.basename(path.dirname(session))) !== undefined
      if (isOurs && !entryAt(session)) remove(link)
    } catch {
      // Not a link, or another run just removed it.
    }
  }
}

/** Makes the folder in which each of a run's workers gets its temp dir. It has a marker, as a run has. */
export function makeCaptureFolder(osTempDir: string, marker: Marker): string {
  const root = shortRoot(canonical(osTempDir), CAPTURE_LENGTH)
  makeDefaultRoot(root)
  const folder = fs.mkdtempSync(path.join(canonical(root), CAPTURE_PREFIX))
  fs.mkdirSync(path.join(folder, STATE))
  writeMarker(folder, marker)
  return folder
}

/** Returns warnings. The marker goes last, so that a later run can finish the job. */
export function removeCaptureFolder(folder: string): string[] {
  const inside = namesIn(folder).filter((name) => name !== STATE)
  const warnings = inside.flatMap((name) => removeOrWarn(path.join(folder, name)))
  return warnings.length > 0 ? warnings : removeOrWarn(folder)
}

/** Clears what killed runs left, of any project. Returns warnings. */
export function removeDeadCaptureFolders(osTempDir: string, now: number): string[] {
  const root = shortRoot(canonical(osTempDir), CAPTURE_LENGTH)
  const names = isOwnFolder(root) ? namesIn(root).filter((name) => CAPTURE_NAME.test(name)) : []
  return names.flatMap((name) => {
    const folder = path.join(root, name)
    const marker = isOwnFolder(folder) ? readMarker(folder) : undefined
    return typeof marker === 'object' && !isLive(folder, marker, now) ? removeCaptureFolder(folder) : []
  })
}

function shortRoot(osTempDir: string, nameLength: number): string {
  const root = defaultRoot(osTempDir)
  return isWindows || Buffer.byteLength(root) + 1 + nameLength <= SHORT_BYTES ? root : defaultRoot('/tmp')
}

function isOwnFolder(folder: string): boolean {
  const entry = entryAt(folder)
  return Boolean(entry?.isDirectory()) && (!realProcess.geteuid || entry?.uid === realProcess.geteuid())
}

function linkName(session: string): string {
  return shortHash(path.dirname(session)) + shortHash(path.basename(session))
}
