// Facts about the folders that a test works in, which the disk no longer shows once the test has cleaned up.
import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { type Content, contentOf, type Disk } from './disk.js'
import { pathsUpTo } from './places.js'
import type { Removal } from './removals.js'

export class FolderHistory {
  readonly #fromMkdtemp = new Set<string>()
  /** The folders that something was removed from, with what they held when last seen, after removal number `after`. */
  readonly #removedFrom = new Map<string, { content: Content; after: number }>()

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
      if (!this.#removedFrom.has(folder)) this.#removedFrom.set(folder, { content: 'none', after: 0 })
    }
  }

  get hasRemovals(): boolean {
    return this.#removedFrom.size > 0
  }

  /**
   * Call this before a folder is removed whole, or listed, which is how rimraf and `emptyDir` begin. By the time of the
   * failure the folder will be empty, and it would be too late to see that earlier removals had left files in it.
   */
  beforeEmptying(disk: Disk, folder: string, removalsSoFar: number): void {
    const content = this.#removedFrom.has(folder) ? contentOf(disk, folder) : 'none'
    if (content !== 'none') this.#removedFrom.set(folder, { content, after: removalsSoFar })
  }

  /** What `folder` was seen to hold after `removal`. */
  contentAfter(removal: Removal, folder: string): Content {
    const seen = this.#removedFrom.get(folder)
    return seen && seen.after >= removal.number ? seen.content : 'none'
  }

  forgetRemovals(): void {
    this.#removedFrom.clear()
  }

  /** The folders above what was removed, nearest first, up to the top of its subtree or a folder from `mkdtemp`. */
  foldersAround({ path, subtree }: Removal): string[] {
    const paths = pathsUpTo(subtree.path, path).filter((each) => each !== subtree.place.folder)
    const fromMkdtemp = paths.findIndex((each) => this.#fromMkdtemp.has(each))
    return paths.slice(1, fromMkdtemp < 0 ? undefined : fromMkdtemp + 1)
  }
}
