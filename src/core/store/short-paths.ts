// The path of a Unix socket is limited to about 100 bytes, and a session's own path can be longer. So a session can
// have a short link to it, which lies directly in the default root.

import { remove } from '../disk/remove.js'
import { fs, isWindows, lstatIfExists, namesIn, path, realProcess } from '../disk/system.js'
import { shortHash } from '../text.js'
import { pidInRunName, runOfSession } from './layout.js'
import { defaultRoot, makeDefaultRoot } from './root.js'

// Leaves over 40 bytes for the socket's own part.
const SHORT_BYTES = 60
const LINK_NAME_LENGTH = 12

/** A path of at most 60 bytes that leads to `session`: the session's own if that will do, or else a new link. */
export function makeShortPath(session: string, osTempDir: string): string {
  if (isWindows || Buffer.byteLength(session) <= SHORT_BYTES) return session
  const root = shortRoot(osTempDir, LINK_NAME_LENGTH)
  const link = path.join(root, linkName(session))
  makeDefaultRoot(root)
  if (!lstatIfExists(link) || fs.readlinkSync(link) !== session) fs.symlinkSync(session, link)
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
      const isOurs = name === linkName(session) && pidInRunName(path.basename(runOfSession(session))) !== undefined
      if (isOurs && !lstatIfExists(session)) remove(link)
    } catch {
      // Not a link, or another run just removed it.
    }
  }
}

/** The default root if `nameLength` more bytes fit after it, and otherwise this user's root in `/tmp`. */
export function shortRoot(osTempDir: string, nameLength: number): string {
  const root = defaultRoot(osTempDir)
  return isWindows || Buffer.byteLength(root) + 1 + nameLength <= SHORT_BYTES ? root : defaultRoot('/tmp')
}

export function isOwnFolder(folder: string): boolean {
  const entry = lstatIfExists(folder)
  return Boolean(entry?.isDirectory()) && (!realProcess.geteuid || entry?.uid === realProcess.geteuid())
}

function linkName(session: string): string {
  return shortHash(path.dirname(session)) + shortHash(path.basename(session))
}
