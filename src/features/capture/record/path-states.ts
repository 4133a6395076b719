// For one activity: what was at a path when it started, and whether that has changed. The marks of a failure go by this.
//
// A path gets its state when a call is first aimed at it, and a folder only together with all that is inside it. So if a
// path has no state, and a folder above it has one, it was not there at the start.
import type { Stats } from 'node:fs'
import { isExecutable } from '../../../core/disk/original.js'
import { contains } from '../../../core/disk/paths.js'
import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { stampOf } from '../../../core/disk/stamp.js'
import { path } from '../../../core/disk/system.js'
import { type Disk, entriesIn, statsOf } from '../files/disk.js'
import type { FileTimes, Moment } from '../files/file-times.js'
import { type Place, type Places, pathsUpTo, type Subtree } from '../places/places.js'

export interface PathState extends Subtree {
  /** What was there when the activity started. A link counts as a file. */
  was: 'nothing' | 'file' | 'folder'
  /** Of what was there. */
  stamp: string
  /** Set if a regular file was there. */
  isExecutable?: boolean
  /** Whether it has been created, written to or replaced since. For a folder, a new entry in it does not count. */
  isChanged: boolean
}

/** What {@link PathStates} looks at. */
export interface Surroundings {
  disk: Disk
  times: FileTimes
  places: Places
}

export class PathStates {
  /** Oldest first. */
  readonly byPath = new Map<string, PathState>()
  isIncomplete = false

  constructor(
    private readonly startedAt: Moment,
    private readonly surroundings: Surroundings,
  ) {}

  /** Gives `target` a state, and all that is inside it. `stats` are of what is there now. */
  add(place: Place, target: string, stats: Stats | undefined, disk = this.surroundings.disk): PathState {
    const state = lookUp(this.byPath, place, target) ?? this.#fromTimes(place, target, stats)
    if (stats) state.isChanged ||= stampOf(stats) !== state.stamp
    // All that is inside a changed folder counts as changed, and needs no state of its own.
    if (this.outermostChange(place, path.dirname(target))) return state
    // The contents come first, or they would count as new.
    for (const { name } of stats?.isDirectory() && !state.isChanged ? entriesIn(disk, target) : []) {
      const inside = target + path.sep + name
      if (!this.surroundings.places.isIgnored(inside)) this.add(place, inside, statsOf(disk, inside), disk)
    }
    if (this.byPath.size < MAX_ENTRIES) this.byPath.set(target, state)
    else this.isIncomplete = true
    return state
  }

  /**
   * For a path that has been removed or renamed. A new one is dropped, so that a loop of them takes no memory. Any other
   * is dropped only `inSetUp`: what a hook clears away is left from an earlier test or run, and gets no line.
   */
  forget(target: string, inSetUp: boolean): void {
    const was = this.byPath.get(target)?.was
    if (!inSetUp && was !== 'nothing') return
    for (const each of was === 'folder' ? this.byPath.keys() : [target]) {
      if (contains(target, each)) this.byPath.delete(each)
    }
  }

  /** The outermost changed path that is or holds `target`. */
  outermostChange(place: Place, target: string): PathState | undefined {
    if (this.byPath.size === 0) return undefined
    const top = pathsUpTo(place.folder, target).findLast((each) => this.byPath.get(each)?.isChanged)
    return top === undefined ? undefined : this.byPath.get(top)
  }

  changed(): PathState[] {
    return [...this.byPath.values()].filter(({ isChanged }) => isChanged)
  }

  // No call has been aimed at it until now, so only its times can show that a child process has made or changed it.
  #fromTimes(place: Place, target: string, stats: Stats | undefined): PathState {
    const age = stats && this.surroundings.times.ageOf(target, stats, this.startedAt)
    if (!stats || age === 'added') return nothingAt(place, target)
    const was = stats.isDirectory() ? 'folder' : 'file'
    const isChanged = was === 'file' && age === 'changed'
    const state: PathState = { path: target, place, was, stamp: stampOf(stats), isChanged }
    return stats.isFile() ? { ...state, isExecutable: isExecutable(stats) } : state
  }
}

/** Undefined if neither `target` nor a folder above it has a state. */
export function lookUp(byPath: Map<string, PathState>, place: Place, target: string): PathState | undefined {
  const isInKnownFolder = (): boolean => pathsUpTo(place.folder, target).some((each) => byPath.has(each))
  return byPath.get(target) ?? (isInKnownFolder() ? nothingAt(place, target) : undefined)
}

function nothingAt(place: Place, target: string): PathState {
  return { path: target, place, was: 'nothing', stamp: '', isChanged: true }
}
