// All deleting goes through this file. `fs.rm` fails on a read-only subfolder, and deletes the contents of a mount
// point.
import { codeOf, ignoreMissing } from '../errors.js'
import { fs, isWindows, lstatIfExists, path } from './system.js'

/** Bytes only where a name is not valid UTF-8: Node gives a string Windows' long-path prefix, and a Buffer none. */
type Path = string | Buffer

// Leaves room for two more segments under the shortest path limit, macOS's 1,024 bytes.
const DEEP_PATH_BYTES = 500
// What Windows reports while a scanner or a dying process holds a file, and any system while something still writes.
const TRANSIENT_CODES = ['EBUSY', 'EPERM', 'ENOTEMPTY', 'EMFILE', 'ENFILE']
const DELAYS_MS = [10, 20, 40, 80, 160, 320]

/**
 * Removes `target` and all in it, and never follows a link. If a part cannot be removed, it removes the rest and
 * throws.
 */
export function remove(target: string): void {
  retryWhileBusy(() => removeOnce(target))
}

/** Like {@link remove}, but lets the event loop run between tries: a stream of this very process may be closing. */
export async function removeAsync(target: string, pause: (ms: number) => Promise<void>): Promise<void> {
  for (const delay of DELAYS_MS) {
    if (succeeds(() => removeOnce(target))) return
    await pause(delay)
  }
  removeOnce(target)
}

/** Removes one file or link, if it exists. Throws for a folder. */
export function removeFile(file: Path): void {
  ignoreMissing(() => fs.unlinkSync(file))
}

/** Removes a folder, if it exists. Throws unless it is empty. */
export function removeEmptyFolder(folder: Path): void {
  ignoreMissing(() => fs.rmdirSync(folder))
}

/** Retries `action` for 0.63 s at most, while it fails with a transient error. */
export function retryWhileBusy(action: () => void): void {
  for (const delay of DELAYS_MS) {
    if (succeeds(action)) return
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delay)
  }
  action()
}

function succeeds(action: () => void): boolean {
  try {
    action()
    return true
  } catch (error) {
    if (TRANSIENT_CODES.includes(codeOf(error))) return false
    throw error
  }
}

function removeOnce(target: string): void {
  if (!removeUnlessItHasContents(target)) removeWithContents(target, target)
}

// `rmdir` is tried first. It removes an empty folder in one call, and it fails on a mount point before we have entered
// it.
function removeUnlessItHasContents(target: Path): boolean {
  try {
    fs.rmdirSync(target)
  } catch (error) {
    const code = codeOf(error)
    if (code === 'ENOTEMPTY' || code === 'EEXIST') return false
    // Windows says ENOENT for a file.
    if (code !== 'ENOTDIR' && code !== 'ENOENT') throw error
    removeFile(target)
  }
  return true
}

function removeWithContents(folder: Path, top: string): void {
  try {
    removeContents(folder, top)
  } catch (error) {
    if (!['EACCES', 'EPERM'].includes(codeOf(error)) || unlock(folder) === undefined) throw error
    removeContents(folder, top)
  }
  removeEmptyFolder(folder)
}

function removeContents(folder: Path, top: string): void {
  let failure: unknown
  for (const { child, isFolder } of ignoreMissing(() => childrenOf(folder)) ?? []) {
    try {
      if (!isFolder) fs.unlinkSync(child)
      else if (!removeUnlessItHasContents(child)) removeWithContents(moveUpIfDeep(child, top), top)
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') failure ??= error
    }
  }
  if (failure) throw failure
}

function childrenOf(folder: Path): { child: Path; isFolder: boolean }[] {
  if (typeof folder === 'string') {
    const entries = fs.readdirSync(folder, { withFileTypes: true })
    if (isWindows || !entries.some(({ name }) => name.includes('\ufffd'))) {
      return entries.map((entry) => ({ child: folder + path.sep + entry.name, isFolder: entry.isDirectory() }))
    }
  }
  return fs.readdirSync(folder, 'buffer').map((name) => {
    const child = Buffer.concat([Buffer.from(folder), Buffer.from(path.sep), name])
    return { child, isFolder: lstatIfExists(child)?.isDirectory() ?? false }
  })
}

// Makes a folder writable, and returns its old mode if that had to change. Files are left as they are: one may be a
// hard link to a file outside the session, which shares its mode.
function unlock(folder: Path): number | undefined {
  const entry = lstatIfExists(folder)
  if (!entry?.isDirectory() || (entry.mode & 0o700) === 0o700) return undefined
  fs.chmodSync(folder, 0o700)
  return entry.mode
}

/** Runs `action` with a way to open read-only folders for writing, and gives them their modes back afterwards. */
export function withWritableFolders(action: (unlock: (folder: string) => void) => void): void {
  const modes: [folder: string, mode: number][] = []
  try {
    action((folder) => {
      const mode = isWindows ? undefined : unlock(folder)
      if (mode !== undefined) modes.unshift([folder, mode])
    })
  } finally {
    for (const [folder, mode] of modes) fs.chmodSync(folder, mode)
  }
}

// With `chdir`, a test can nest folders deeper than the longest path that the system accepts. Such a folder is renamed
// to the top of the tree, where its path is short again.
function moveUpIfDeep(folder: Path, top: string): Path {
  if (Buffer.byteLength(folder) < Math.max(DEEP_PATH_BYTES, Buffer.byteLength(top) + 50)) return folder
  const holder = fs.mkdtempSync(top + path.sep)
  unlock(folder)
  fs.rmdirSync(holder)
  fs.renameSync(folder, holder)
  return holder
}
