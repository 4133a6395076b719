// Notes each call to `node:fs` in the record, for the activities that it may come from.
//
// The record holds:
// - for each activity, the **named paths**: what was at each path before a call first named it (named-paths.ts);
// - for each activity, the paths that it **wrote** and that others did, which tell their files apart (activity.ts);
// - for the test file, the **removals**, with the contents that they took away (removals.ts).
//
// These are always true of it:
// - A path is **older** if it was there when the activity started. The first call that names a path settles that.
// - A folder is named only with all that is inside it. So a path with no entry, in one that has an entry, is not older.
// - A **subtree** is a named path that has been created, written to or replaced, with all that is inside it. What lies
//   in a subtree of this test file is saved before it is removed. Other older files are not.
// - It holds facts. What is kept, what was clean-up and what gets a mark are decided at a failure, in `select/`.
import type { Stats } from 'node:fs'
import { canonical, withRealParent } from '../../../core/disk/paths.js'
import { walk } from '../../../core/disk/read-tree.js'
import { stampOf } from '../../../core/disk/stamp.js'
import { lstatIfExists, namesIn, path } from '../../../core/disk/system.js'
import type { AfterCall, FsObserver, RemovalKind, WriteKind } from '../observe/fs-observer.js'
import { absolute, both } from '../observe/fs-wrappers.js'
import type { Place, Subtree } from '../places/places.js'
import type { Activity } from './activity.js'
import { identityOf, type Named } from './path-states.js'
import type { Recording } from './recording.js'
import type { Removal } from './removals.js'

/** A call that names a path in a watched place. */
interface Call extends Subtree {
  /** Of what is at the path before the call. */
  stats: Stats | undefined
  callers: Activity[]
}

export class Recorder implements FsObserver {
  constructor(private readonly recording: Recording) {}

  beforeWrite(given: string, kind: WriteKind): AfterCall {
    const { recording } = this
    const callers = recording.callers.current()
    // Most writes go into a folder that the test has just made in the private temp dir. Those need no system call.
    const presumed = recording.places.find(given)
    if (presumed?.kind === 'private' && isInNewFolder({ path: given, place: presumed }, callers)) {
      return void this.#noteWritten(callers, presumed, given)
    }
    let target = withRealParent(given)
    let stats = lstatIfExists(target)
    if (kind === 'write' && stats?.isSymbolicLink()) {
      target = canonical(target)
      stats = lstatIfExists(target)
    }
    const place = recording.places.find(target)
    if (!place || (stats && !(canBeWritten(stats, kind) && recording.isDiskReal))) return undefined
    const call = { path: stats ? target : firstMissing(place, target), place, stats, callers }
    const entries = this.#noteWrite(call, target, call.path !== target || kind === 'create')
    return both(this.#beforeChangeOf(call), afterWriteTo(entries, kind))
  }

  beforeCopy(source: string, target: string): AfterCall {
    if (!lstatIfExists(target)?.isDirectory()) return this.beforeWrite(target, 'replace')
    const calls = namesIn(source).map((name) => this.beforeCopy(path.join(source, name), path.join(target, name)))
    return (hasSucceeded) => {
      for (const after of calls) after?.(hasSucceeded)
    }
  }

  beforeMkdtemp(prefix: string): AfterCall {
    const { recording } = this
    const example = withRealParent(prefix)
    const place = recording.places.find(example)
    if (!place) return undefined
    const callers = recording.callers.current()
    const realPrefix = example.slice(0, -1)
    recording.pendingPrefixes.push(realPrefix)
    return both(this.#beforeChangeOf({ path: example, place }), (hasSucceeded, result) => {
      recording.pendingPrefixes.splice(recording.pendingPrefixes.indexOf(realPrefix), 1)
      if (!hasSucceeded) return
      const folder = path.join(path.dirname(example), path.basename(absolute(result)))
      recording.noteMkdtemp(folder)
      this.#noteWrite({ path: folder, place, stats: undefined, callers }, folder, true)
    })
  }

  beforeRenameOrLink(source: string): AfterCall {
    const call = this.#callOnExisting(withRealParent(source))
    if (!call) return undefined
    this.#noteLeaving(call)
    return () => this.#forgetIfGone(call)
  }

  beforeRemoval(given: string, kind: RemovalKind): AfterCall {
    const { tempDir } = this.recording
    const target = withRealParent(given)
    if (target === tempDir?.place.folder) return tempDir.beforeOwnRemoval()
    const call = this.#callOnExisting(target)
    if (!call || (kind !== 'anything' && call.stats?.isDirectory() !== (kind === 'empty folder'))) return undefined
    // `rmdir` is noted once it has succeeded. To learn sooner that the folder is empty, we would have to list it.
    const removals = kind === 'empty folder' ? [] : this.#noteRemoval(call, Number.POSITIVE_INFINITY)
    return both(this.#beforeChangeOf(call), (hasSucceeded) => {
      if (kind === 'empty folder' && hasSucceeded) this.#noteRemoval(call, call.callers[0]?.listedAfter.get(given) ?? 0)
      for (const removal of removals) removal.hasFailed = !hasSucceeded
      this.#forgetIfGone(call)
    })
  }

  beforeListing(folder: string): AfterCall {
    const callers = this.recording.callers.current()
    const removalsSoFar = this.recording.removals.count
    return (hasSucceeded, names) => {
      if (hasSucceeded) for (const each of callers) each.addListing(folder, removalsSoFar, (names as []).length === 0)
    }
  }

  #callOnExisting(target: string): Call | undefined {
    const { recording } = this
    const place = recording.places.find(target)
    const stats = place && place.kind !== 'unwatched' && lstatIfExists(target)
    if (!stats || !recording.isDiskReal) return undefined
    return { path: target, place, stats, callers: recording.callers.current() }
  }

  /** For a path that is removed, or gets another name. */
  #noteLeaving(call: Call): void {
    if (isInNewFolder(call, call.callers)) return
    this.#noteWritten(call.callers, call.place, call.path)
    for (const { named } of call.callers) named.add(call.place, call.path, call.stats)
  }

  /** The call's path is the highest that it creates. `target` is the one that it was given, which may be further down. */
  #noteWrite(call: Call, target: string, isFolder: boolean): Named[] {
    const { place, callers } = call
    if (place.kind === 'unwatched') {
      const write = { before: stampOf(call.stats), newFolder: isFolder ? call.path : undefined }
      for (const activity of callers) activity.addUnwatchedWrite(target, write)
      return []
    }
    if (this.#isInTempDir(call)) this.recording.tempDir?.noteEntry(call.path, true)
    for (const written of [call.path, target]) this.#noteWritten(callers, place, written)
    return callers.map(({ named }) => named.add(place, call.path, call.stats))
  }

  #noteWritten(callers: Activity[], place: Place, target: string): void {
    for (const activity of callers) {
      if (activity.addWritten(target) && place.kind !== 'private') this.recording.writeLog.noteWrite(activity, target)
    }
    for (const other of this.recording.callers.attempts())
      if (!callers.includes(other)) other.addWrittenByOthers(target)
  }

  /** Saves what belongs to this test file. For `stepsAfter`, see {@link Removal}. */
  #noteRemoval(call: Call, stepsAfter: number): Removal[] {
    const { path: target, place, stats, callers } = call
    const { removals, outsideTests, places } = this.recording
    this.#noteLeaving(call)
    const running = [...callers, ...this.recording.callers.all()]
    const about = { by: callers, stage: (callers[0] as Activity).stage(), stepsAfter }
    const subtree = subtreeAround(call, [...running, outsideTests])
    if (subtree) {
      const isOlderFile = subtree.was === 'file' && !stats?.isDirectory() && subtree.path === target
      const created = isOlderFile ? undefined : subtreeAround(call, callers)
      return [removals.save({ ...about, path: target, subtree, created }, places.isIgnored, stats)]
    }
    const inside = stats?.isDirectory() ? subtreesIn(call, running) : []
    // In the private temp dir this is an earlier test's folder, and a test that worked in it keeps all of it.
    const parts = place.kind === 'private' && inside.length > 0 ? [{ path: target, place }] : inside
    return parts.map((part) => removals.save({ ...about, path: part.path, subtree: part }, places.isIgnored))
  }

  #forgetIfGone(call: Call): void {
    if (lstatIfExists(call.path)) return
    for (const { named, stage } of call.callers) {
      named.forget(call.path, stage() === 'beforeEach' || stage() === 'outside tests')
    }
    this.recording.leftovers.delete(call.path)
    if (this.#isInTempDir(call)) this.recording.tempDir?.noteEntry(call.path, false)
  }

  /** Whether the path lies directly in the private temp dir. */
  #isInTempDir({ path: target, place }: Subtree): boolean {
    return place === this.recording.tempDir?.place && path.dirname(target) === place.folder
  }

  #beforeChangeOf(subtree: Subtree): AfterCall {
    return this.#isInTempDir(subtree) ? this.recording.tempDir?.beforeObservedChange() : undefined
  }
}

/** `entries` are those that the callers have for one path. An older path counts as changed only if the call works. */
function afterWriteTo(entries: Named[], kind: WriteKind): AfterCall {
  const older = entries.filter(({ was }) => was !== 'nothing')
  if (older.length === 0) return undefined
  return (hasSucceeded) => {
    for (const named of older) {
      // `cp` may skip the path, and `rename` may bring back the very file that was there at first.
      const stats = kind === 'replace' && lstatIfExists(named.path)
      if (stats) named.isChanged = identityOf(stats, stats.isDirectory()) !== named.identity
      else named.isChanged ||= hasSucceeded
    }
  }
}

function isInNewFolder({ path: target, place }: Subtree, callers: Activity[]): boolean {
  return callers.every(({ named }) => named.subtreeOf(place, path.dirname(target))?.was === 'nothing')
}

/** Of the first of `activities` that has one. */
function subtreeAround({ path: target, place }: Subtree, activities: Activity[]): Named | undefined {
  return activities.find(({ named }) => named.subtreeOf(place, target))?.named.subtreeOf(place, target)
}

function subtreesIn({ path: folder, place }: Subtree, activities: Activity[]): Named[] {
  const subtreeAt = (entry: { path: string }): Named | undefined =>
    subtreeAround({ path: entry.path, place }, activities)
  const entries = walk(folder, { isLenient: true, enters: (entry) => !subtreeAt(entry) })
  return [...entries].flatMap((entry) => subtreeAt(entry) ?? [])
}

/** The highest folder in `place` that creating `target` will also create, or else `target` itself. */
function firstMissing(place: Place, target: string): string {
  const parent = path.dirname(target)
  return target === place.folder || lstatIfExists(parent) ? target : firstMissing(place, parent)
}

function canBeWritten(stats: Stats, kind: WriteKind): boolean {
  return kind === 'replace' || (kind === 'write' && stats.isFile())
}
