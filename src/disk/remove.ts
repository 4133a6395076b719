// The one way this package deletes. `fs.rm` will not do: it stops at a read-only folder and empties mounted ones.
import { codeOf, unlessGone } from '../errors.js'
import { entryAt, fs, path } from './node.js'
import { retryWhileBusy } from './retry.js'

const SEPARATOR = Buffer.from(path.sep)
// Leaves room for two more segments under the shortest path limit, macOS's 1,024 bytes.
const DEEP_PATH_BYTES = 500

/** Removes `target` and all in it, and never follows a link. If a part resists, it removes the rest and throws. */
export function remove(target: string): void {
  retryWhileBusy(() => {
    if (removeUnlessFull(target)) return
    // Bytes, because a file name need not be valid UTF-8.
    const top = Buffer.from(target)
    removeFull(top, top)
  })
}

// `rmdir` goes first: it finishes an empty folder in one call, and refuses a mount point before it is entered.
function removeUnlessFull(target: string | Buffer): boolean {
  try {
    fs.rmdirSync(target)
  } catch (error) {
    const code = codeOf(error)
    if (code === 'ENOTEMPTY' || code === 'EEXIST') return false
    // Windows says ENOENT for a file.
    if (code !== 'ENOTDIR' && code !== 'ENOENT') throw error
    unlessGone(() => fs.unlinkSync(target))
  }
  return true
}

function removeFull(folder: Buffer, top: Buffer): void {
  try {
    removeContents(folder, top)
  } catch (error) {
    if (!['EACCES', 'EPERM'].includes(codeOf(error)) || !unlock(folder)) throw error
    removeContents(folder, top)
  }
  unlessGone(() => fs.rmdirSync(folder))
}

function removeContents(folder: Buffer, top: Buffer): void {
  const entries = unlessGone(() => fs.readdirSync(folder, { withFileTypes: true, encoding: 'buffer' })) ?? []
  let failure: unknown
  for (const entry of entries) {
    const child = Buffer.concat([folder, SEPARATOR, entry.name])
    try {
      if (!entry.isDirectory()) fs.unlinkSync(child)
      else if (!removeUnlessFull(child)) removeFull(liftIfDeep(child, top), top)
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') failure ??= error
    }
  }
  if (failure) throw failure
}

// Only folders are unlocked: a file may be a hard link whose mode belongs to someone else.
function unlock(folder: Buffer): boolean {
  const entry = entryAt(folder)
  if (!entry?.isDirectory() || (entry.mode & 0o700) === 0o700) return false
  fs.chmodSync(folder, 0o700)
  return true
}

// Code that changes directory as it goes can nest folders deeper than any path can name.
function liftIfDeep(folder: Buffer, top: Buffer): Buffer {
  if (folder.length < Math.max(DEEP_PATH_BYTES, top.length + 50)) return folder
  const holder = fs.mkdtempSync(top.toString() + path.sep)
  unlock(folder)
  fs.rmdirSync(holder)
  fs.renameSync(folder, holder)
  return Buffer.from(holder)
}
