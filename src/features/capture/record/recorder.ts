// Notes each call to `node:fs` in the record, for the attempt that made it.
import type { Stats } from 'node:fs'
import { canonical, contains, withRealParent } from '../../../core/disk/paths.js'
import { walk } from '../../../core/disk/read-tree.js'
import { lstatIfExists, namesIn, path } from '../../../core/disk/system.js'
import type { Activity } from './activity.js'
import { isReachedWithoutLinks, realDisk } from './disk.js'
import { type AfterCall, absolute, type FsObserver, type RemovalKind, type WriteKind } from './fs-wrappers.js'
import type { Place } from './places.js'
import type { Recording } from './recording.js'
import type { Subtree } from './subtree.js'

export class Recorder implements FsObserver {
  readonly #recording: Recording

  constructor(recording: Recording) {
    this.#recording = recording
  }

  beforeWrite(given: string, kind: WriteKind): AfterCall {
    const recording = this.#recording
    const callers = recording.callers.current()
    // Most writes go into a folder that the test has just made in the private temp dir. Those need no system call.
    const presumed = recording.places.find(given)
    if (presumed?.kind === 'private' && callers.every((each) => each.subtreeOf(presumed, path.dirname(given)))) {
      return void this.#noteWritten(callers, presumed, given)
    }
    let target = withRealParent(given)
    let stats = lstatIfExists(target)
    if (kind === 'write' && stats?.isSymbolicLink()) {
      target = canonical(target)
      stats = lstatIfExists(target)
    }
    const place = recording.places.find(target)
    if (!place || (stats && (kind === 'create' || !canBeWritten(stats, kind)))) return undefined
    const created = stats ? target : firstMissing(place, target)
    const subtree: Subtree = { path: created, place, origin: stats ? 'older' : 'created' }
    this.#noteWrite(callers, subtree, target, created !== target || kind === 'create')
    return this.#beforeChangeOf(place, created)
  }

  beforeCopy(source: string, target: string): AfterCall {
    if (!lstatIfExists(target)?.isDirectory()) return this.beforeWrite(target, 'replace')
    const calls = namesIn(source).map((name) => this.beforeCopy(path.join(source, name), path.join(target, name)))
    return (hasSucceeded) => {
      for (const after of calls) after?.(hasSucceeded)
    }
  }

  beforeMkdtemp(prefix: string): AfterCall {
    const recording = this.#recording
    const example = withRealParent(prefix)
    const place = recording.places.find(example)
    if (!place) return undefined
    const afterChange = this.#beforeChangeOf(place, example)
    const callers = recording.callers.current()
    const realPrefix = example.slice(0, -1)
    recording.pendingPrefixes.push(realPrefix)
    return (hasSucceeded, result) => {
      recording.pendingPrefixes.splice(recording.pendingPrefixes.indexOf(realPrefix), 1)
      afterChange?.(hasSucceeded)
      if (!hasSucceeded) return
      const folder = path.join(path.dirname(example), path.basename(absolute(result)))
      recording.folders.noteMkdtemp(folder)
      this.#noteWrite(callers, { path: folder, place, origin: 'created' }, folder, true)
    }
  }

  beforeRemoval(given: string, kind: RemovalKind): AfterCall {
    const recording = this.#recording
    const target = withRealParent(given)
    if (target === recording.tempDir?.place.folder) return recording.tempDir.beforeOwnRemoval()
    const place = recording.places.find(target)
    const stats = place && place.kind !== 'unwatched' && lstatIfExists(target)
    if (!stats || !canBeRemoved(target, stats, kind)) return undefined
    const callers = recording.callers.current()
    if (!callers.some((each) => each.subtreeOf(place, target)?.origin === 'created')) {
      this.#noteWritten(callers, place, target)
    }
    const subtree = this.#subtreeAround(callers, place, target, stats)
    const inside = subtree ? [] : this.#subtreesIn(place, target)
    if (subtree) this.#save(callers, target, subtree, kind)
    else if (inside.length === 0) this.#noteOlderGone(callers, place, target, stats)
    for (const each of inside) this.#save(callers, each.path, each, kind)
    // Each saved removal names its subtree, so a test that creates and removes without end does not pile up subtrees.
    for (const attempt of recording.callers.attempts()) attempt.subtrees.delete(target)
    recording.leftovers.delete(target)
    if (this.#isInTempDir(place, target)) recording.tempDir?.noteEntry(target, false)
    return this.#beforeChangeOf(place, target)
  }

  beforeRename(given: string): void {
    const recording = this.#recording
    const source = withRealParent(given)
    const place = recording.places.find(source)
    const stats = place && place.kind !== 'unwatched' && lstatIfExists(source)
    if (!stats) return
    const isOlderThan = (activity: Activity): boolean =>
      (activity.subtreeOf(place, source)?.origin ?? 'older') === 'older' &&
      recording.times.ageOf(source, stats, activity.startedAt) !== 'added'
    this.#noteOlderGone(recording.callers.current().filter(isOlderThan), place, source, stats)
  }

  beforeListing(folder: string): undefined {
    const recording = this.#recording
    recording.folders.beforeListing(realDisk, folder, recording.removals.count)
  }

  // What a hook clears away is left from an earlier test or run, and says nothing about the code under test.
  #noteOlderGone(callers: Activity[], place: Place, target: string, stats: Stats): void {
    for (const attempt of callers) {
      if (attempt.stage() !== 'body' || !this.#recording.isDiskReal) continue
      attempt.addOlderGone(target, place, stats.isDirectory())
      for (const entry of stats.isDirectory() ? walk(target, { isLenient: true }) : []) {
        attempt.addOlderGone(entry.path, place, entry.dirent.isDirectory())
      }
    }
  }

  /** `subtree` is what the call creates or changes. `target` is the path that it was given, which may be further down. */
  #noteWrite(callers: Activity[], subtree: Subtree, target: string, isFolder: boolean): void {
    const { place } = subtree
    if (place.kind === 'unwatched') {
      for (const activity of callers) activity.unwatchedWrite ??= { ...subtree, isFolder }
      return
    }
    for (const activity of callers) activity.addSubtree(subtree)
    if (this.#isInTempDir(place, subtree.path)) this.#recording.tempDir?.noteEntry(subtree.path, true)
    for (const written of [subtree.path, target]) this.#noteWritten(callers, place, written)
  }

  #noteWritten(callers: Activity[], place: Place, target: string): void {
    for (const activity of callers) {
      if (activity.addWritten(target) && place.kind !== 'private') this.#recording.writeLog.noteWrite(activity, target)
    }
  }

  /** The subtree of this test file that `target` is in. A child process may have made it unobserved. */
  #subtreeAround(callers: Activity[], place: Place, target: string, stats: Stats): Subtree | undefined {
    const recording = this.#recording
    const running = recording.callers.all()
    const { startedAt } = running[0] as Activity
    for (const activity of [...callers, ...running]) {
      const known = activity.subtreeOf(place, target)
      if (known) return known
    }
    const older = recording.outsideTests.subtreeOf(place, target)
    // In a shared place, only its being new says that this is the test's own. In the private temp dir, a change does.
    const isOwn =
      place.kind === 'private' && !older
        ? recording.times.changesIn(realDisk, place, target, startedAt).length > 0
        : recording.times.ageOf(target, stats, startedAt) === 'added'
    return isOwn ? { path: target, place, origin: 'appeared' } : older
  }

  /** What the running code has created or changed in `target`, which is none of this file's. */
  #subtreesIn(place: Place, target: string): Subtree[] {
    const recording = this.#recording
    const running = recording.callers.all()
    const { startedAt } = running[0] as Activity
    const unobserved = place.kind === 'project' ? recording.times.changesIn(realDisk, place, target, startedAt) : []
    const recorded = lstatIfExists(target)?.isDirectory()
      ? running.flatMap(({ subtrees }) => [...subtrees.values()])
      : []
    // Since a subtree was recorded, the test may have replaced a folder above it with a link. Saving that subtree would
    // follow the link out of the watched places.
    const inside = recorded.filter((each) => contains(target, each.path) && isReachedWithoutLinks(realDisk, each.path))
    return [...new Map([...unobserved, ...inside].map((each) => [each.path, each])).values()]
  }

  #save(callers: Activity[], target: string, subtree: Subtree, removalKind: RemovalKind): void {
    const recording = this.#recording
    if (!recording.isDiskReal) return
    const removalsSoFar = recording.removals.count
    const holders = [recording.outsideTests, ...recording.callers.attempts()].filter(
      ({ subtrees }) => subtrees.get(subtree.path) === subtree,
    )
    const ownedBy = callers.filter((caller) => holders.length === 0 || holders.includes(caller))
    const about = { path: target, subtree, ownedBy, stage: (callers[0] as Activity).stage() }
    const removal = recording.removals.save(about, recording.places.isIgnored)
    for (const [folder, { kind }] of recording.folders.hasRemovals ? removal.files.items : []) {
      if (kind === 'folder')
        recording.folders.beforeEmptying(realDisk, folder, removalsSoFar, removalKind === 'anything')
    }
    recording.folders.noteRemoval(removal)
  }

  /** Whether `target` lies directly in the private temp dir. */
  #isInTempDir(place: Place, target: string): boolean {
    return place === this.#recording.tempDir?.place && path.dirname(target) === place.folder
  }

  #beforeChangeOf(place: Place, target: string): AfterCall {
    return this.#isInTempDir(place, target) ? this.#recording.tempDir?.beforeObservedChange() : undefined
  }
}

/** The highest folder in `place` that creating `target` will also create, or else `target` itself. */
function firstMissing(place: Place, target: string): string {
  const parent = path.dirname(target)
  return target === place.folder || lstatIfExists(parent) ? target : firstMissing(place, parent)
}

function canBeWritten(stats: Stats, kind: WriteKind): boolean {
  return stats.isFile() || (kind === 'replace' && stats.isSymbolicLink())
}

function canBeRemoved(target: string, stats: Stats, kind: RemovalKind): boolean {
  if (kind === 'anything') return true
  return stats.isDirectory() ? kind === 'empty folder' && namesIn(target).length === 0 : kind === 'file'
}
