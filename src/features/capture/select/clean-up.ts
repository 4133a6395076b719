// Tells a test's clean-up, which is undone if the test fails, from a removal that was part of what it tested.
//
// A removal was deliberate if it left files in the folder that the test was working in. `tool/` in `tool/<id>/` is not
// such a folder, although it may have files further down: it only holds the folders that tests work in.
import { MAX_ENTRIES, walk } from '../../../core/disk/read-tree.js'
import { lstatIfExists } from '../../../core/disk/system.js'
import { pathsUpTo } from '../record/places.js'
import { isFolder, type Removal } from '../record/removals.js'

/** `direct`: a file lies directly in the folder. `below`: only its subfolders have files. */
type Content = 'direct' | 'below' | 'none'

export class CleanUpRule {
  /** Folders that `mkdtemp` made. Each is known to be one that a test works in. */
  readonly #tempFolders = new Set<string>()
  /** The folders that something was removed from, with what they held when last seen, after removal number `after`. */
  readonly #folders = new Map<string, { content: Content; after: number }>()

  noteTempFolder(folder: string): void {
    if (this.#tempFolders.size >= MAX_ENTRIES) this.#tempFolders.clear()
    this.#tempFolders.add(folder)
  }

  isTempFolder(folder: string): boolean {
    return this.#tempFolders.has(folder)
  }

  noteRemoval(removal: Removal): void {
    if (this.#folders.size >= MAX_ENTRIES) this.#folders.clear()
    for (const folder of this.#foldersAround(removal)) {
      if (!this.#folders.has(folder)) this.#folders.set(folder, { content: 'none', after: 0 })
    }
  }

  get isWatchingFolders(): boolean {
    return this.#folders.size > 0
  }

  /**
   * Call this before a folder is removed whole, or listed, which is how rimraf and `emptyDir` begin. By the time of the
   * failure the folder will be empty, and it would be too late to see that earlier removals had left files in it.
   */
  beforeEmptying(folder: string, removalsSoFar: number): void {
    const content = this.#folders.has(folder) ? contentOf(folder) : 'none'
    if (content !== 'none') this.#folders.set(folder, { content, after: removalsSoFar })
  }

  forgetRemovals(): void {
    this.#folders.clear()
  }

  /** Those of `removals` that were clean-up, going by what is on disk now. */
  selectCleanUp(removals: Removal[]): Removal[] {
    const cache = new Map<string, Content>()
    const contentNow = (target: string): Content => {
      if (!cache.has(target)) cache.set(target, contentOf(target))
      return cache.get(target) as Content
    }
    const leftFiles = (removal: Removal, folder: string, isParent: boolean): boolean => {
      const seen = this.#folders.get(folder)
      const contents = [contentNow(folder), seen && seen.after >= removal.number ? seen.content : 'none']
      const isWorkedIn = this.#tempFolders.has(folder) || (isParent && !isFolder(removal))
      return contents.includes('direct') || (isWorkedIn && contents.includes('below'))
    }
    return removals.filter((removal) => {
      // The removal failed, or the test has put new files in the same place.
      if (contentNow(removal.path) !== 'none') return false
      return !this.#foldersAround(removal).some((folder, index) => leftFiles(removal, folder, index === 0))
    })
  }

  /** The folders that the test may have been working in, from the nearest outwards. */
  #foldersAround({ path, root }: Removal): string[] {
    const paths = pathsUpTo(root.path, path).filter((each) => each !== root.place.folder)
    const tempFolder = paths.findIndex((each) => this.#tempFolders.has(each))
    return paths.slice(1, tempFolder < 0 ? undefined : tempFolder + 1)
  }
}

function contentOf(target: string): Content {
  const stats = lstatIfExists(target)
  if (!stats?.isDirectory()) return stats ? 'direct' : 'none'
  let content: Content = 'none'
  for (const { dirent, depth } of walk(target, { isLenient: true, enters: () => content === 'none' })) {
    if (dirent.isDirectory()) continue
    if (depth === 0) return 'direct'
    content = 'below'
  }
  return content
}
