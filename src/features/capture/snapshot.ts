// A record of files as they are now, that can be written out later. Taking one changes nothing that a test can see:
// small files are read into memory, and large ones are linked or copied into a folder of ours.
import type { Stats } from 'node:fs'
import { entryAt, fs, path } from '../../core/disk/system.js'
import { makeLink } from '../../core/disk/write-tree.js'
import { codeOf, unlessGone } from '../../core/errors.js'

const SMALL_FILE_BYTES = 64 * 1024

type Item =
  | { kind: 'folder'; mode: number }
  | { kind: 'link'; target: string }
  | { kind: 'small'; mode: number; bytes: Buffer }
  | { kind: 'large'; mode: number; size: number; heldAt: string }

/** What may still be taken. */
export interface Room {
  bytes: number
  entries: number
}

/** Where large files wait. */
export interface Shelf {
  folder: string
  count: number
}

export class Snapshot {
  /** By path from the temp dir. */
  readonly items = new Map<string, Item>()
  /** Each as a path and a reason. */
  readonly leftOut: string[] = []
  readonly size: Room = { bytes: 0, entries: 0 }
  readonly #shelf: Shelf

  constructor(shelf: Shelf) {
    this.#shelf = shelf
  }

  /**
   * Takes `relative` and all under it, and follows no link. What `isDoomed` cannot change, so it need not be copied.
   */
  take(tempDir: string, relative: string, room: Room, isDoomed: boolean): void {
    const source = tempDir + path.sep + relative
    try {
      const stats = entryAt(source)
      // A name that is not UTF-8 cannot be found again as text.
      if (!stats && relative.includes('\ufffd')) this.leftOut.push(`${relative} (its name is not UTF-8)`)
      if (!stats) return
      const bytes = stats.isFile() ? stats.size : 0
      if (bytes > room.bytes) return void this.leftOut.push(`${relative} (over the limit of 256 MB)`)
      const item = this.#read(source, stats, isDoomed)
      if (!item) return void this.leftOut.push(`${relative} (a special file)`)
      this.items.set(relative, item)
      room.bytes -= bytes
      room.entries--
      this.size.bytes += bytes
      this.size.entries++
      for (const name of item.kind === 'folder' ? fs.readdirSync(source) : []) {
        if (room.entries <= 0)
          return void this.leftOut.push(`the rest of ${relative} (over the limit of 100,000 entries)`)
        this.take(tempDir, relative + path.sep + name, room, isDoomed)
      }
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') this.leftOut.push(`${relative} (${codeOf(error)})`)
    }
  }

  #read(source: string, stats: Stats, isDoomed: boolean): Item | undefined {
    const { mode, size } = stats
    if (stats.isDirectory()) return { kind: 'folder', mode }
    if (stats.isSymbolicLink()) return { kind: 'link', target: fs.readlinkSync(source) }
    if (!stats.isFile()) return undefined
    if (size <= SMALL_FILE_BYTES) return { kind: 'small', mode, bytes: fs.readFileSync(source) }
    // Through a file's other names, a test could see one more link, or change the content.
    return { kind: 'large', mode, size, heldAt: this.#shelve(source, isDoomed && stats.nlink === 1) }
  }

  #shelve(source: string, mayLink: boolean): string {
    const heldAt = path.join(this.#shelf.folder, String(++this.#shelf.count))
    fs.mkdirSync(this.#shelf.folder, { recursive: true })
    try {
      if (mayLink) fs.linkSync(source, heldAt)
    } catch {
      // Not every disk has hard links.
    }
    if (!entryAt(heldAt)) fs.copyFileSync(source, heldAt)
    return heldAt
  }

  /** Adds another's items, which win over these, as far as there is room. Both can be discarded by themselves. */
  include(other: Snapshot, room: Room): void {
    this.leftOut.push(...other.leftOut)
    for (const [relative, item] of other.items) {
      const bytes = item.kind === 'large' ? item.size : item.kind === 'small' ? item.bytes.length : 0
      if (room.entries <= 0)
        return void this.leftOut.push(`${relative} and what follows (over the limit of 100,000 entries)`)
      if (bytes > room.bytes) {
        this.leftOut.push(`${relative} (over the limit of 256 MB)`)
        continue
      }
      room.bytes -= bytes
      room.entries--
      discardItem(this.items.get(relative))
      this.items.set(relative, item.kind === 'large' ? { ...item, heldAt: this.#shelve(item.heldAt, true) } : item)
    }
  }

  /** What cannot be written joins {@link leftOut}. Returns the first such error. */
  writeInto(folder: string): unknown {
    const written = new Set(['.'])
    const modes: [string, number][] = []
    let failure: unknown
    // Parents come first. Only into a folder made here is anything written, so never through a link.
    for (const [relative, item] of [...this.items].sort(([a], [b]) => (a < b ? -1 : 1))) {
      const target = path.join(folder, relative)
      if (!written.has(path.dirname(relative))) continue
      try {
        if (item.kind === 'link') makeLink(item.target, target)
        else if (item.kind === 'small') fs.writeFileSync(target, item.bytes, { flag: 'wx' })
        else if (item.kind === 'large') fs.copyFileSync(item.heldAt, target)
        else {
          fs.mkdirSync(target)
          written.add(relative)
        }
        if (item.kind !== 'link') modes.push([target, item.mode])
      } catch (error) {
        failure ??= error
        this.leftOut.push(`${relative} (${codeOf(error)})`)
      }
    }
    for (const [target, mode] of modes.reverse()) fs.chmodSync(target, mode)
    return failure
  }

  discard(): void {
    for (const item of this.items.values()) discardItem(item)
    this.items.clear()
  }
}

function discardItem(item: Item | undefined): void {
  if (item?.kind === 'large') unlessGone(() => fs.unlinkSync(item.heldAt))
}
