// What `show` and `diff` need of a kept session. It lies beside the session's record. docs/format.md has its fields.
import type { Difference } from '../disk/changes.js'
import { contentOf, type Original } from '../disk/original.js'
import { isText } from '../disk/read-tree.js'
import { fs } from '../disk/system.js'
import { ignoreErrors } from '../errors.js'
import { changesPath, runOfSession } from './layout.js'
import { type KeptSession, readStored } from './record.js'

/** For the earlier contents of one session. */
export const MAX_TEXT_BYTES = 16 * 1024 ** 2

/** A file or link as git sees it. */
export interface Version {
  mode: '100644' | '100755' | '120000'
  /** A file's contents or a link's target. Missing for a binary file. */
  text?: string
}

export interface KeptChange extends Pick<Difference, 'kind' | 'relative' | 'type' | 'isNowExecutable' | 'target'> {
  /** The user's own frames in the call that made it, nearest first. */
  frames: string[]
  /** For a path that was changed or removed. Missing if it is unknown, or did not fit. */
  before?: Version
}

export interface KeptChanges {
  changes: KeptChange[]
  /** True if the session had more files than are compared. */
  isIncomplete: boolean
}

export function writeChanges({ path, name }: KeptSession, differences: Difference[], isIncomplete: boolean): void {
  let room = MAX_TEXT_BYTES
  const earlierVersion = (was: Original): Version | undefined => {
    if ('linkTarget' in was) return { mode: '120000', text: was.linkTarget }
    const bytes = contentOf(was, room)
    const version = bytes && versionOfFile(bytes, was.isExecutable ?? false)
    if (bytes && version?.text) room -= bytes.length
    return version
  }
  const changes = differences.flatMap(
    ({ kind, relative, type, isNowExecutable, target, origin, was }): KeptChange[] => {
      if (kind === 'unchanged') return []
      const frames = origin?.frames ?? []
      return [{ kind, relative, type, isNowExecutable, target, frames, before: was && earlierVersion(was) }]
    },
  )
  fs.writeFileSync(changesPath(runOfSession(path), name), `${JSON.stringify({ changes, isIncomplete })}\n`)
}

export function versionOfFile(bytes: Buffer, isExecutable: boolean): Version {
  return { mode: isExecutable ? '100755' : '100644', text: isText(bytes) ? bytes.toString() : undefined }
}

/** Undefined if they are missing or damaged. */
export function readChanges({ path, name }: KeptSession): KeptChanges | undefined {
  const kept = readStored(changesPath(runOfSession(path), name)) as KeptChanges
  const isWhole = ({ kind, relative, type, target = '', frames, before }: KeptChange): boolean =>
    [kind, relative, type, target, ...frames, before?.text ?? ''].every((text) => typeof text === 'string')
  return ignoreErrors(() => kept.changes.every(isWhole)) ? kept : undefined
}
