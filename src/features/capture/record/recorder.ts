// Records each call to `node:fs` in a watched place, for the activities that it may come from. The record answers three
// questions, and each has its own part:
//
// - What was at a path when the activity started, and has that changed? Its `states` say (path-states.ts).
// - Whose file is it? Its `targets` are the paths that its own calls were aimed at (activity.ts).
// - What did a removal take away? The test file's `removals` have the contents (removals.ts).
//
// These are facts. What is kept, what was clean-up and what gets a mark are decided at a failure, in `select/`.
import type { Stats } from 'node:fs'
import { contains } from '../../../core/disk/paths.js'
import { stampOf } from '../../../core/disk/stamp.js'
import { path } from '../../../core/disk/system.js'
import { pathsIn } from '../files/disk.js'
import type { AfterCall, FsObserver, RemovalKind, WriteKind } from '../observe/fs-observer.js'
import type { Target } from '../observe/target.js'
import type { Place } from '../places/places.js'
import type { Activity } from './activity.js'
import type { PathState } from './path-states.js'
import type { Recording } from './recording.js'
import type { Removal } from './removals.js'

interface Call {
  target: Target
  place: Place
  /** The activities that it may come from. Never empty. */
  callers: Activity[]
}

export class Recorder implements FsObserver {
  constructor(private readonly recording: Recording) {}

  beforeWrite(target: Target, kind: WriteKind): AfterCall {
    const call = changesTarget(target.stats, kind) && this.#callOn(target)
    if (!call) return undefined
    const newParent = target.newParents.findLast((folder) => contains(call.place.folder, folder))
    const states = this.#noteWrite(call, target.path, newParent ?? (kind === 'create' ? target.path : undefined))
    const existed = states.filter(({ was }) => was !== 'nothing')
    if (existed.length === 0) return undefined
    // What was there at the start counts as changed only once the call has worked.
    return (hasSucceeded) => {
      // `cp` may skip the path, and `rename` may bring back the very file that was there at the start.
      const replacement = kind === 'replace' && target.statsAfter
      for (const state of existed) {
        state.isChanged = replacement ? stampOf(replacement) !== state.stamp : state.isChanged || hasSucceeded
      }
    }
  }

  beforeMkdtemp(example: Target): AfterCall {
    const call = this.#callOn(example)
    if (!call) return undefined
    const { pendingPrefixes } = this.recording
    const prefix = example.path.slice(0, -1)
    pendingPrefixes.push(prefix)
    return (hasSucceeded, folder) => {
      pendingPrefixes.splice(pendingPrefixes.indexOf(prefix), 1)
      if (!hasSucceeded) return
      this.recording.noteMkdtemp(folder as string)
      this.#noteWrite(call, folder as string, folder as string)
    }
  }

  beforeRemoval(target: Target, kind: RemovalKind): AfterCall {
    const call = this.#callOn(target)
    if (!call || call.place.kind === 'unwatched') return undefined
    // The private temp dir is created again at once, so its removal is no change.
    if (target.path === this.recording.places.privateTempDir?.folder) return undefined
    // `rmdir` is noted once it has succeeded. To learn sooner that the folder is empty, we would have to list it.
    if (kind !== 'empty folder') this.#noteLeaving(call)
    const saved = kind === 'file' || kind === 'anything' ? this.#save(call, Number.POSITIVE_INFINITY) : []
    return (hasSucceeded) => {
      if (kind === 'empty folder' && hasSucceeded) {
        this.#noteLeaving(call)
        this.#save(call, call.callers[0]?.listedAfter.get(target.given) ?? 0)
      }
      for (const removal of saved) removal.hasFailed = !hasSucceeded
      if (!target.statsAfter) this.#noteGone(call)
    }
  }

  beforeListing(folder: string): AfterCall {
    const callers = this.recording.callers.current()
    const removalsSoFar = this.recording.removals.count
    return (hasSucceeded, names) => {
      if (hasSucceeded) for (const each of callers) each.addListing(folder, removalsSoFar, (names as []).length === 0)
    }
  }

  #callOn(target: Target): Call | undefined {
    const { recording } = this
    const place = recording.places.find(target.path)
    if (!place || (target.stats && !recording.isDiskReal)) return undefined
    return { target, place, callers: recording.callers.current() }
  }

  /** `newFolder` is the highest one that the call creates. Returns the callers' states for that, or else for `file`. */
  #noteWrite(call: Call, file: string, newFolder: string | undefined): PathState[] {
    const { target, place, callers } = call
    if (place.kind === 'unwatched') {
      for (const activity of callers) activity.addUnwatchedWrite(file, { before: stampOf(target.stats), newFolder })
      return []
    }
    if (newFolder) this.#noteTarget(call, newFolder)
    this.#noteTarget(call, file)
    return callers.map(({ states }) => states.add(place, newFolder ?? file, target.stats))
  }

  /** For a path that is removed, or gets another name. */
  #noteLeaving(call: Call): void {
    const { target, place, callers } = call
    const folder = path.dirname(target.path)
    // Nothing in a new folder was there at the start, and all of it belongs to whoever created that folder.
    if (callers.every(({ states }) => states.outermostChange(place, folder)?.was === 'nothing')) return
    this.#noteTarget(call, target.path)
    for (const { states } of callers) states.add(place, target.path, target.stats, target.disk)
  }

  #noteTarget({ place, callers }: Call, target: string): void {
    for (const activity of callers) {
      if (activity.addTarget(target) && place.kind !== 'private') this.recording.writeLog.noteWrite(activity, target)
    }
    for (const other of this.recording.callers.attempts()) if (!callers.includes(other)) other.addTargetOfOthers(target)
  }

  /** Saves the part of the target that this test file has created or changed. For `stepsAfter`, see {@link Removal}. */
  #save({ target, place, callers }: Call, stepsAfter: number): Removal[] {
    const { removals, outsideTests, places } = this.recording
    const running = [...callers, ...this.recording.callers.all()]
    const about = { by: callers, stage: (callers[0] as Activity).stage(), stepsAfter }
    const top = changeAround(place, target.path, [...running, outsideTests])
    if (top) {
      const isOnlyEdited = top.was === 'file' && top.path === target.path && !target.stats?.isDirectory()
      const created = isOnlyEdited ? undefined : changeAround(place, target.path, callers)
      return [removals.save({ ...about, path: target.path, top, created }, places.isIgnored, target.disk, target.stats)]
    }
    const changeAt = (each: string): PathState | undefined => changeAround(place, each, running)
    const paths = target.stats?.isDirectory() ? [...pathsIn(target.disk, target.path, (each) => !changeAt(each))] : []
    const inside = paths.flatMap((each) => changeAt(each.path) ?? [])
    // In the private temp dir this is an earlier test's folder, and a test that worked in it keeps all of it.
    const parts = place.kind === 'private' && inside.length > 0 ? [{ path: target.path, place }] : inside
    return parts.map((part) => removals.save({ ...about, path: part.path, top: part }, places.isIgnored, target.disk))
  }

  #noteGone({ target, callers }: Call): void {
    for (const { states, stage } of callers) {
      states.forget(target.path, stage() === 'beforeEach' || stage() === 'outside tests')
    }
    this.recording.leftovers.delete(target.path)
  }
}

function changesTarget(stats: Stats | undefined, kind: WriteKind): boolean {
  return !stats || kind === 'replace' || (kind === 'write' && stats.isFile())
}

/** The outermost changed path that is or holds `target`, for the first of `activities` that has one. */
function changeAround(place: Place, target: string, activities: Activity[]): PathState | undefined {
  for (const { states } of activities) {
    const change = states.outermostChange(place, target)
    if (change) return change
  }
  return undefined
}
