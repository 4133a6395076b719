// Saves what a test is about to remove, until its verdict. A `finally` block or a `using` cleans up before Vitest knows
// that the test has failed, so every removal has to be saved in case it does.
import type { Stats } from 'node:fs'
import { FileReader, SMALL_FILE_BYTES } from '../../../core/disk/open-files.js'
import { MAX_BYTES, MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { removeFile } from '../../../core/disk/remove.js'
import { fs, now, path } from '../../../core/disk/system.js'
import { codeOf } from '../../../core/errors.js'
import { hasRoom, LOW_DISK_SPACE } from '../../../core/store/disk-space.js'
import type { Disk } from '../files/disk.js'
import type { ProvidedCapture } from '../options.js'
import type { PathTest, Subtree } from '../places/places.js'
import type { Activity, Stage } from './activity.js'
import type { PathState } from './path-states.js'
import { type Item, Snapshot } from './snapshot.js'

const MAX_SCRATCH_FOLDERS = 100

export interface Removal {
  path: string
  /** The outermost changed path that it is, or was in. */
  top: Subtree
  /** The activities that the call may have come from. */
  by: Activity[]
  /** Their own state for that path, if they created what is removed. */
  created?: PathState
  /** For `rmdir`: the removals in its folder with a higher number emptied it, since the folder was last listed. */
  stepsAfter: number
  hasFailed?: boolean
  /** Counts up from 1 in each test file. */
  number: number
  stage: Stage
  files: Snapshot
}

export class Removals {
  /** How many there have been. */
  count = 0
  /** The number of the latest one that had to be dropped to stay within the limits. */
  lastDropped = 0
  /** By path, oldest first. A loop that writes and removes one lock file takes one entry. */
  readonly #saved = new Map<string, Removal>()
  readonly #total = { entries: 0, bytes: 0, scratchFolders: 0 }
  #reader = { files: new FileReader(), createdAt: 0 }
  #folderForLargeFiles: string | undefined
  #largeFiles = 0

  constructor(private readonly run: ProvidedCapture) {}

  /** `stats` are those of the path, if the caller has them. */
  save(about: Omit<Removal, 'number' | 'files'>, skips: PathTest, disk: Disk, stats?: Stats): Removal {
    // Finding the open files takes longer than an `unlink`, so a run of removals shares the answer for a millisecond.
    if (this.#reader.createdAt !== now()) this.#reader = { files: new FileReader(), createdAt: now() }
    const files = new Snapshot(disk)
    files.addTree(about.top.place, about.path, skips, stats)
    for (const [file, item] of files.items) {
      const problem = item.kind === 'file' && this.#saveContent(file, item)
      if (!problem) continue
      files.items.delete(file)
      files.leaveOut(file, problem)
    }
    const earlier = this.#saved.get(about.path)
    if (earlier) this.#drop(earlier)
    const removal = { ...about, number: ++this.count, files }
    this.#saved.set(about.path, removal)
    this.#addToTotal(removal, 1)
    this.#dropOldest()
    return removal
  }

  /** Newest first. */
  filter(isWanted: (removal: Removal) => boolean): Removal[] {
    return [...this.#saved.values()].filter(isWanted).reverse()
  }

  forget(isOver: (removal: Removal) => boolean): void {
    for (const removal of this.#saved.values()) if (isOver(removal)) this.#drop(removal)
  }

  /** Returns the reason if it could not. */
  #saveContent(file: string, item: Item): string | undefined {
    try {
      item.saved = item.size > SMALL_FILE_BYTES ? this.#saveOnDisk(file, item) : this.#reader.files.read(file, item)
      return item.saved === undefined ? LOW_DISK_SPACE : undefined
    } catch (error) {
      return codeOf(error)
    }
  }

  #saveOnDisk(file: string, item: Item): string | undefined {
    this.#folderForLargeFiles ??= fs.mkdtempSync(path.join(this.run.folder, 'removed-'))
    // Kept failures can take all but the reserve. This is held only until the verdict, so it may use half of that.
    if (!hasRoom(this.#folderForLargeFiles, item.size, 1 / 2)) return undefined
    const saved = path.join(this.#folderForLargeFiles, String(++this.#largeFiles))
    // A hard link costs no time, and is safe only if the file has no other name. Through another name, the test would
    // see the link count rise, and could change the content. In a project folder we do not even change a link count.
    if (item.place.kind !== 'project' && fs.lstatSync(file).nlink === 1) {
      try {
        fs.linkSync(file, saved)
        return saved
      } catch {
        // It is on another disk, or on one without hard links.
      }
    }
    this.#reader.files.copy(file, item, saved)
    return saved
  }

  #dropOldest(): void {
    const isOver = (share: number): boolean => {
      const { entries, bytes, scratchFolders } = this.#total
      return scratchFolders > MAX_SCRATCH_FOLDERS || bytes > MAX_BYTES || entries > MAX_ENTRIES * share
    }
    if (!isOver(1)) return
    // Finding the first entry of a Map gets slower with each one deleted, so this makes room for many at a time.
    for (const oldest of this.#saved.values()) {
      if (!isOver(0.9) || oldest.number === this.count) return
      this.#drop(oldest)
      this.lastDropped = oldest.number
    }
  }

  #drop(removal: Removal): void {
    this.#saved.delete(removal.path)
    this.#addToTotal(removal, -1)
    for (const { saved } of removal.files.items.values()) if (typeof saved === 'string') removeFile(saved)
  }

  #addToTotal(removal: Removal, sign: 1 | -1): void {
    this.#total.entries += sign * Math.max(removal.files.items.size, 1)
    this.#total.bytes += sign * removal.files.bytes
    if (removal.path === removal.top.path && isFolder(removal)) this.#total.scratchFolders += sign
  }
}

export function isFolder({ path: removed, files }: Removal): boolean {
  return files.items.get(removed)?.kind === 'folder'
}
