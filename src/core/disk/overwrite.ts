// The one way in which `from`, `files`, `copy()` and `write(tree)` write over what a session holds.
import type { Stats } from 'node:fs'
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { spellingOnDisk } from './paths.js'
import { removeFile, withWritableFolders } from './remove.js'
import { lstatIfExists, path } from './system.js'

export interface NewEntry {
  /** From the session. It leads through no link. */
  relative: string
  isFolder: boolean
  /** Whether a writable file that is there is written to, and not removed first. */
  reusesFile?: boolean
  /** The message for when it cannot be written. `obstacle` is as in "the folder '/a/b'". */
  describeClash(obstacle: string): string
  /** `target` is absolute, and spelled as on the disk. `old` is what was there. With `isReused`, it still is. */
  create(target: string, old: Stats | undefined, isReused: boolean): void
}

/**
 * Writes the entries in order, whether or not what is there is read-only. Folders merge, and files and links replace
 * each other. A folder against anything else is refused before the first write.
 */
export function overwrite(session: string, entries: NewEntry[]): void {
  for (const { relative, isFolder, describeClash } of entries) {
    const target = path.join(session, relative)
    const old = lstatIfExists(target)
    if (!old || old.isDirectory() === isFolder) continue
    const type = old.isDirectory() ? 'folder' : old.isSymbolicLink() ? 'link' : 'file'
    throw new TempSessionError(describeClash(`the ${type} ${quote(target)}`))
  }
  withWritableFolders((unlock) => {
    for (const entry of entries) {
      const target = path.join(session, spellingOnDisk(session, entry.relative))
      const old = lstatIfExists(target)
      unlock(old?.isDirectory() ? target : path.dirname(target))
      const isReused = Boolean(old && (old.isDirectory() || (entry.reusesFile && old.mode & 0o200)))
      // Not sooner, or a failure halfway would lose the files that it never came to replace.
      if (old && !isReused) removeFile(target)
      entry.create(target, old, isReused)
    }
  })
}
