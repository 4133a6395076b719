// The one way this package deletes. `fs.rm` will not do: it stops at a read-only folder and empties mounted ones.
import { codeOf, unlessGone } from '../errors.js'
import { entryAt, fs, isWindows, path } from './system.js'

/** Bytes only where a name is not valid UTF-8: Node gives a string Windows' long-path prefix, and a Buffer none. */
type Path = string | Buffer

// Leaves room for two more segments under the shortest path limit, macOS's 1,024 bytes.
const DEEP_PATH_BYTES = 500
// What Windows reports while a scanner or a dying process holds a file, and any system while something still writes.
const PASSING_FAULTS = ['EBUSY', 'EPERM', 'ENOTEMPTY', 'EMFILE', 'ENFILE']
const DELAYS_MS = [10, 20, 40, 80, 160, 320]

/** Removes `target` and all in it, and never follows a link. If a part resists, it removes the rest and throws. */
export function remove(target: string): void {
  retryWhileBusy(() => removeOnce(target))
}

/** Like {@link remove}, but lets the event loop run between tries: a stream of this very process may be closing. */
export async function removePatiently(target: string, pause: (ms: number) => Promise<void>): Promise<void> {
  for (const delay of DELAYS_MS) {
    if (succeeds(() => removeOnce(target))) return
    await pause(delay)
  }
  removeOnce(target)
}

/** Repeats `action` for 0.63 s at most while it fails in a way that tends to pass. */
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
    if (PASSING_FAULTS.includes(codeOf(error))) return false
    throw error
  }
}

function removeOnce(target: string): void {
  if (!removeUnlessFull(target)) removeFull(target, target)
}

// `rmdir` goes first: it finishes an empty folder in one call, and refuses a mount point before it is entered.
function removeUnlessFull(target: Path): boolean {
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

function removeFull(folder: Path, top: string): void {
  try {
    removeContents(folder, top)
  } catch (error) {
    if (!['EACCES', 'EPERM'].includes(codeOf(error)) || unlock(folder) === undefined) throw error
    removeContents(folder, top)
  }
  unlessGone(() => fs.rmdirSync(folder))
}

function removeContents(folder: Path, top: string): void {
  let failure: unknown
  for (const { child, isFolder } of unlessGone(() => childrenOf(folder)) ?? []) {
    try {
      if (!isFolder) fs.unlinkSync(child)
      else if (!removeUnlessFull(child)) removeFull(liftIfDeep(child, top), top)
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
    return { child, isFolder: entryAt(child)?.isDirectory() ?? false }
  })
}

// Only folders are unlocked: a file may be a hard link whose mode belongs to someone else.
// Returns the mode that it had, if that was in the way.
function unlock(folder: Path): number | undefined {
  const entry = entryAt(folder)
  if (!entry?.isDirectory() || (entry.mode & 0o700) === 0o700) return undefined
  fs.chmodSync(folder, 0o700)
  return entry.mode
}

/** Runs `action` with a way to open read-only folders for writing, and gives them their modes back afterwards. */
export function unlocking(action: (unlock: (folder: string) => void) => void): void {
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

// Code that changes directory as it goes can nest folders deeper than any path can name.
function liftIfDeep(folder: Path, top: string): Path {
  if (Buffer.byteLength(folder) < Math.max(DEEP_PATH_BYTES, Buffer.byteLength(top) + 50)) return folder
  const holder = fs.mkdtempSync(top + path.sep)
  unlock(folder)
  fs.rmdirSync(holder)
  fs.renameSync(folder, holder)
  return holder
}
