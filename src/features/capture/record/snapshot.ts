// A list of files as they are at one moment, within the limits of one kept copy.
import type { Stats } from 'node:fs'
import { MAX_BYTES, MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import type { StampStats } from '../../../core/disk/stamp.js'
import { path } from '../../../core/disk/system.js'
import { codeOf } from '../../../core/errors.js'
import { type Disk, statsOf } from '../files/disk.js'
import type { Place } from '../places/places.js'

const MAX_LEFT_OUT = 100
const TOO_MANY = 'over the limit of 100,000 entries'

/** A file, folder or link. It has only those of its stats that are needed, as 100,000 may be held at once. */
export interface Item extends StampStats, Pick<Stats, 'dev' | 'ctimeMs'> {
  kind: 'file' | 'folder' | 'link'
  place: Place
  /** A link's target. */
  target?: string
  /** For a file that is being removed: its bytes, or the path of a file that has them. */
  saved?: Buffer | string
}

export class Snapshot {
  /** By absolute path. */
  readonly items = new Map<string, Item>()
  /** The reason for each path that is missing from `items`. */
  readonly leftOut = new Map<string, string>()
  bytes = 0

  constructor(private readonly disk: Disk) {}

  /** Adds `target` and all under it, except what `skips` is true of. It follows no link, and opens no file. */
  addTree(place: Place, target: string, skips: (target: string) => boolean, stats?: Stats): void {
    if (skips(target)) return
    try {
      const item = this.items.get(target) ?? this.#readItem(place, target, stats)
      if (!item || !this.add(target, item) || item.kind !== 'folder') return
      for (const { name } of this.disk.readdir(target)) {
        if (this.items.size >= MAX_ENTRIES) return void this.leaveOut(target, `in part: ${TOO_MANY}`)
        this.addTree(place, target + path.sep + name, skips)
      }
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return
      // If it cannot even be found, its folder is what cannot be entered.
      this.leaveOut(statsOf(this.disk, target) ? target : path.dirname(target), codeOf(error))
    }
  }

  /** Does nothing if it has an item for that path already. Returns false if the item does not fit. */
  add(target: string, item: Item): boolean {
    if (this.items.has(target)) return true
    const bytes = item.kind === 'file' ? item.size : 0
    if (this.items.size >= MAX_ENTRIES) return this.leaveOut(target, TOO_MANY)
    if (this.bytes + bytes > MAX_BYTES) return this.leaveOut(target, 'over the limit of 256 MB')
    this.items.set(target, item)
    this.bytes += bytes
    return true
  }

  leaveOut(target: string, reason: string): false {
    if (this.leftOut.size < MAX_LEFT_OUT) this.leftOut.set(target, reason)
    return false
  }

  #readItem(place: Place, target: string, stats = this.disk.lstat(target)): Item | false {
    // `readdir` gives U+FFFD for bytes that are not UTF-8, and no file has the name that results.
    if (!stats) return target.includes('\ufffd') && this.leaveOut(target, 'its name is not UTF-8')
    const kind = stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : stats.isSymbolicLink() && 'link'
    if (!kind) return this.leaveOut(target, 'a special file')
    const { mode, size, dev, ino, mtimeMs, ctimeMs, birthtimeMs } = stats
    const linkTarget = kind === 'link' ? this.disk.readlink(target) : undefined
    return { kind, place, mode, size, dev, ino, mtimeMs, ctimeMs, birthtimeMs, target: linkTarget }
  }
}
