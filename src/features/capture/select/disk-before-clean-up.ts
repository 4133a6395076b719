import type { Dirent } from 'node:fs'
import { path } from '../../../core/disk/system.js'
import { type Disk, entriesIn, pathsIn, statsOf } from '../files/disk.js'
import { type Place, pathsUpTo } from '../places/places.js'
import type { Removal } from '../record/removals.js'
import type { Failure } from './failure.js'

/** `direct`: it is a file, or a file lies directly in it. `below`: only its subfolders have files. */
type Content = 'direct' | 'below' | 'none'

/** The disk at a failure, with the removals that {@link undo} has been given put back. It lists a folder only once. */
export class DiskBeforeCleanUp {
  readonly #undone = new Set<string>()
  readonly #contents = new Map<string, Content>()
  readonly #hasOwnFile = new Map<string, boolean>()

  constructor(private readonly failure: Failure) {}

  undo({ files, top }: Removal): void {
    for (const [target, { kind }] of files.items) {
      this.#undone.add(target)
      if (kind === 'folder') continue
      const [parent, ...above] = pathsUpTo(top.path, path.dirname(target))
      if (parent) this.#contents.set(parent, 'direct')
      for (const each of above) if (this.contentOf(each) === 'none') this.#contents.set(each, 'below')
    }
  }

  has(target: string): boolean {
    return this.#undone.has(target) || statsOf(this.failure.disk, target) !== undefined
  }

  contentOf(target: string): Content {
    if (!this.#contents.has(target)) this.#contents.set(target, contentOnDisk(this.failure.disk, target))
    return this.#contents.get(target) as Content
  }

  /** Whether the failed code has created or written to a file that is still directly in `folder`. */
  hasOwnFileIn(folder: string, place: Place): boolean {
    const { activity, disk } = this.failure
    const isOwnFile = (entry: Dirent): boolean =>
      !entry.isDirectory() && activity.states.outermostChange(place, folder + path.sep + entry.name) !== undefined
    if (!this.#hasOwnFile.has(folder)) this.#hasOwnFile.set(folder, entriesIn(disk, folder).some(isOwnFile))
    return this.#hasOwnFile.get(folder) as boolean
  }
}

function contentOnDisk(disk: Disk, target: string): Content {
  const stats = statsOf(disk, target)
  if (!stats?.isDirectory()) return stats ? 'direct' : 'none'
  if (entriesIn(disk, target).some((entry) => !entry.isDirectory())) return 'direct'
  for (const entry of pathsIn(disk, target)) if (!entry.isFolder) return 'below'
  return 'none'
}
