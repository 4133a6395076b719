// A Unix socket's path is limited to about 100 bytes, so a long session needs a short alias to serve as TMPDIR.
import { shortHash } from '../../text.js'
import { entryAt, fs, isWindows, path } from '../node.js'
import { remove } from '../remove.js'
import { namesIn } from './inventory.js'
import { pidInRunName } from './layout.js'
import { defaultRoot, makeDefaultRoot } from './root.js'

// Leaves over 40 bytes for the socket's own part.
const SHORT_BYTES = 60
const LINK_NAME_LENGTH = 12

/** A path of at most 60 bytes that leads to `session`: the session's own if that will do, or else a new link. */
export function makeShortPath(session: string, osTempDir: string): string {
  if (isWindows || Buffer.byteLength(session) <= SHORT_BYTES) return session
  const root = linkRoot(osTempDir)
  const link = path.join(root, linkName(session))
  makeDefaultRoot(root)
  if (!entryAt(link) || fs.readlinkSync(link) !== session) fs.symlinkSync(session, link)
  return link
}

/** A kept session's link stays, since its test's errors may name it. This clears those whose session is gone. */
export function removeDeadLinks(osTempDir: string): void {
  const root = linkRoot(osTempDir)
  const entry = entryAt(root)
  if (!entry?.isDirectory() || entry.uid !== process.geteuid?.()) return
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

function linkRoot(osTempDir: string): string {
  const root = defaultRoot(osTempDir)
  return Buffer.byteLength(root) + 1 + LINK_NAME_LENGTH <= SHORT_BYTES ? root : defaultRoot('/tmp')
}

function linkName(session: string): string {
  return shortHash(path.dirname(session)) + shortHash(path.basename(session))
}
