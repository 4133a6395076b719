// What a folder is expected to hold, for changes.ts to compare it with.
import { FOLDER } from './file-tree.js'
import type { Original } from './original.js'
import { path } from './system.js'

/** A folder's entries by name. */
export type Entries = Map<string, Entries | Original>

export class Baseline {
  readonly #top: Entries
  readonly #maxSize: number
  #size: number

  /** Starts as a copy of `other`, or else empty. Once it has `maxSize` entries, `set` does nothing. */
  constructor(other?: Baseline, maxSize = Number.POSITIVE_INFINITY) {
    this.#top = copyOf(other?.folderAt('') ?? new Map())
    this.#size = other?.size ?? 0
    this.#maxSize = maxSize
  }

  /** How many entries it has, at any depth. */
  get size(): number {
    return this.#size
  }

  /** All paths are relative, and lead through no link. */
  entryAt(relative: string): Entries | Original | undefined {
    let found: Entries | Original | undefined = this.#top
    for (const name of namesOf(relative)) found = isFolder(found) ? found.get(name) : undefined
    return found
  }

  folderAt(relative: string): Entries | undefined {
    const found = this.entryAt(relative)
    return isFolder(found) ? found : undefined
  }

  /** Adds the folders above it too. A folder that is there already keeps its entries. */
  set(relative: string, original: Original | typeof FOLDER): void {
    if (this.#size >= this.#maxSize) return
    const names = namesOf(relative)
    const fileName = original === FOLDER ? undefined : names.pop()
    let folder = this.#top
    for (const name of names) {
      if (!isFolder(folder.get(name))) this.#replace(folder, name, new Map())
      folder = folder.get(name) as Entries
    }
    if (fileName !== undefined) this.#replace(folder, fileName, original as Original)
  }

  delete(relative: string): void {
    const names = namesOf(relative)
    const name = names.pop() as string
    const folder = this.folderAt(names.join(path.sep))
    this.#size -= sizeOf(folder?.get(name))
    folder?.delete(name)
  }

  #replace(folder: Entries, name: string, entry: Entries | Original): void {
    this.#size += 1 - sizeOf(folder.get(name))
    folder.set(name, entry)
  }
}

export function isFolder(entry: Entries | Original | undefined): entry is Entries {
  return entry instanceof Map
}

function namesOf(relative: string): string[] {
  return relative === '' ? [] : relative.split(path.sep)
}

function copyOf(folder: Entries): Entries {
  return new Map([...folder].map(([name, entry]) => [name, isFolder(entry) ? copyOf(entry) : entry]))
}

function sizeOf(entry: Entries | Original | undefined): number {
  if (!isFolder(entry)) return entry ? 1 : 0
  return [...entry.values()].reduce((sum, inside) => sum + sizeOf(inside), 1)
}
