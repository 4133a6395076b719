// Facts about the folders that a test works in, which the disk no longer shows once the test has cleaned up.
import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { type Content, contentOf, type Disk } from './disk.js'
import { pathsUpTo } from './places.js'
import type { Removal } from './removals.js'

/** Each number is that of the last removal before the moment. */
interface Seen {
  /** What the folder held when it was last seen with files in it. */
  content: Content
  seenAfter: number
  /** When the test last began to empty the whole folder. */
  emptiedAfter: number
}

export class FolderHistory {
  readonly #fromMkdtemp = new Set<string>()
  /** The folders that something was removed from. */
  readonly #removedFrom = new Map<string, Seen>()
  readonly #listed = new Set<string>()

  noteMkdtemp(folder: string): void {
    if (this.#fromMkdtemp.size >= MAX_ENTRIES) this.#fromMkdtemp.clear()
    this.#fromMkdtemp.add(folder)
  }

  isFromMkdtemp(folder: string): boolean {
    return this.#fromMkdtemp.has(folder)
  }

  noteRemoval(removal: Removal): void {
    if (this.#removedFrom.size >= MAX_ENTRIES) this.#removedFrom.clear()
    for (const folder of this.foldersAround(removal)) {
      if (!this.#removedFrom.has(folder))
        this.#removedFrom.set(folder, { content: 'none', seenAfter: 0, emptiedAfter: 0 })
    }
  }

  get hasRemovals(): boolean {
    return this.#removedFrom.size > 0
  }

  /** rimraf and `emptyDir` begin by listing a folder. On Windows, rimraf lists it again when it has emptied it. */
  beforeListing(disk: Disk, given: string, removalsSoFar: number): void {
    if (this.hasRemovals) this.beforeEmptying(disk, disk.realpath(given), removalsSoFar, !this.#listed.has(given))
    if (this.#listed.size < MAX_ENTRIES) this.#listed.add(given)
  }

  /** By the time of the failure the folder will be empty, and it would be too late to see what removals had left in it. */
  beforeEmptying(disk: Disk, folder: string, removalsSoFar: number, isStart: boolean): void {
    const seen = this.#removedFrom.get(folder)
    if (!seen) return
    const content = contentOf(disk, folder)
    if (content !== 'none') Object.assign(seen, { content, seenAfter: removalsSoFar })
    if (isStart) seen.emptiedAfter = removalsSoFar
  }

  /** What `folder` was seen to hold after `removal`. */
  contentAfter(removal: Removal, folder: string): Content {
    const seen = this.#removedFrom.get(folder)
    return seen && seen.seenAfter >= removal.number ? seen.content : 'none'
  }

  wasEmptiedAfter(removal: Removal, folder: string): boolean {
    return (this.#removedFrom.get(folder)?.emptiedAfter ?? 0) >= removal.number
  }

  forgetRemovals(): void {
    this.#removedFrom.clear()
    this.#listed.clear()
  }

  /** The folders above what was removed, nearest first, up to the top of its subtree or a folder from `mkdtemp`. */
  foldersAround({ path, subtree }: Removal): string[] {
    const paths = pathsUpTo(subtree.path, path).filter((each) => each !== subtree.place.folder)
    const fromMkdtemp = paths.findIndex((each) => this.#fromMkdtemp.has(each))
    return paths.slice(1, fromMkdtemp < 0 ? undefined : fromMkdtemp + 1)
  }
}
