// What was at each path before a call to `node:fs` first named it. The marks of a failure compare with this.
import type { Stats } from 'node:fs'
import { isExecutable } from '../../../core/disk/original.js'
import { contains } from '../../../core/disk/paths.js'
import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { path } from '../../../core/disk/system.js'
import { type Disk, entriesIn, statsOf } from '../files/disk.js'
import type { FileTimes, Moment } from '../files/file-times.js'
import { type Place, type Places, pathsUpTo, type Subtree } from '../places/places.js'

export interface Named extends Subtree {
  /** What was there when the activity started. A link counts as a file. */
  was: 'nothing' | 'file' | 'folder'
  /** Of what was there. See {@link identityOf}. */
  identity: string
  /** Set if a regular file was there. */
  isExecutable?: boolean
  /** Whether it has been created, written to or replaced since. For a folder, a new entry in it does not count. */
  isChanged: boolean
}

/** What {@link NamedPaths} looks at. */
export interface Surroundings {
  disk: Disk
  times: FileTimes
  places: Places
}

export class NamedPaths {
  /** Oldest first. */
  readonly byPath = new Map<string, Named>()
  isIncomplete = false

  constructor(
    private readonly startedAt: Moment,
    private readonly surroundings: Surroundings,
  ) {}

  /** Names `target`, and all that is inside it. `stats` are of what is there now. */
  add(place: Place, target: string, stats: Stats | undefined): Named {
    const { disk, places } = this.surroundings
    const named = lookUp(this.byPath, place, target) ?? this.#firstSeen(place, target, stats)
    if (stats) named.isChanged ||= identityOf(stats, stats.isDirectory()) !== named.identity
    if (this.subtreeOf(place, path.dirname(target))) return named
    // The contents come first. Once the folder has its entry, whatever in it has none counts as new.
    for (const { name } of stats?.isDirectory() && !named.isChanged ? entriesIn(disk, target) : []) {
      const inside = target + path.sep + name
      if (!places.isIgnored(inside)) this.add(place, inside, statsOf(disk, inside))
    }
    if (this.byPath.size < MAX_ENTRIES) this.byPath.set(target, named)
    else this.isIncomplete = true
    return named
  }

  /**
   * For a path that has been removed or renamed. A new one is dropped, so that a loop of them takes no memory. An older
   * one is dropped only `inSetUp`: what a hook clears away is left from an earlier test or run, and gets no line.
   */
  forget(target: string, inSetUp: boolean): void {
    const was = this.byPath.get(target)?.was
    if (!inSetUp && was !== 'nothing') return
    for (const each of was === 'folder' ? this.byPath.keys() : [target]) {
      if (contains(target, each)) this.byPath.delete(each)
    }
  }

  /** The outermost changed path that is or holds `target`. */
  subtreeOf(place: Place, target: string): Named | undefined {
    if (this.byPath.size === 0) return undefined
    const top = pathsUpTo(place.folder, target).findLast((each) => this.byPath.get(each)?.isChanged)
    return top === undefined ? undefined : this.byPath.get(top)
  }

  subtrees(): Named[] {
    return [...this.byPath.values()].filter(({ isChanged }) => isChanged)
  }

  // Until now no call has named it, so only its times can show that a child process has made or changed it.
  #firstSeen(place: Place, target: string, stats: Stats | undefined): Named {
    const age = stats && this.surroundings.times.ageOf(target, stats, this.startedAt)
    if (!stats || age === 'added') return nothingAt(place, target)
    const isFolder = stats.isDirectory()
    const was = isFolder ? 'folder' : 'file'
    const identity = identityOf(stats, isFolder)
    const named: Named = { path: target, place, was, identity, isChanged: !isFolder && age === 'changed' }
    return stats.isFile() ? { ...named, isExecutable: isExecutable(stats) } : named
  }
}

/** Undefined if neither `target` nor a folder above it has been named. */
export function lookUp(byPath: Map<string, Named>, place: Place, target: string): Named | undefined {
  const isInNamed = (): boolean => pathsUpTo(place.folder, target).some((each) => byPath.has(each))
  return byPath.get(target) ?? (isInNamed() ? nothingAt(place, target) : undefined)
}

/** Stays the same when a file or folder is renamed. Changes when a file is written to, or either is replaced. */
export function identityOf(stats: Pick<Stats, 'ino' | 'birthtimeMs' | 'size' | 'mtimeMs'>, isFolder: boolean): string {
  return isFolder ? `${stats.ino} ${stats.birthtimeMs}` : `${stats.ino} ${stats.size} ${stats.mtimeMs}`
}

function nothingAt(place: Place, target: string): Named {
  return { path: target, place, was: 'nothing', identity: '', isChanged: true }
}
