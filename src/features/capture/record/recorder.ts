// Follows what the code of one test file does on disk, and credits it to the attempts that are running.
import type { Stats } from 'node:fs'
import { canonical, contains, withRealParent } from '../../../core/disk/paths.js'
import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { fs, lstatIfExists, namesIn, path } from '../../../core/disk/system.js'
import type { ProvidedCapture } from '../options.js'
import { Activity, type Subtree } from './activity.js'
import { isReachedWithoutLinks, realDisk } from './disk.js'
import { FileTimes, systemTime } from './file-times.js'
import { FolderHistory } from './folder-history.js'
import { type AfterCall, absolute, type FsObserver, type RemovalKind, type WriteKind } from './fs-wrappers.js'
import { Leftovers } from './leftovers.js'
import type { Place, Places } from './places.js'
import type { PrivateTempDir } from './private-temp-dir.js'
import type { Recording } from './recording.js'
import { Removals } from './removals.js'
import type { WriteLog } from './write-log.js'

export class Recorder implements FsObserver, Recording {
  readonly run: ProvidedCapture
  readonly places: Places
  readonly outsideTests = new Activity(systemTime(), 0)
  readonly removals: Removals
  readonly folders = new FolderHistory()
  readonly leftovers: Leftovers
  readonly times = new FileTimes()
  readonly writeLog: WriteLog
  /** True while a `beforeAll` hook may be running beside the tests of a concurrent suite. */
  isSuiteStarting = false
  readonly #tempDir: PrivateTempDir | undefined
  /** The attempts that are running, oldest first. Concurrent ones cannot be told apart, so each is credited with all. */
  readonly #attempts = new Set<Activity>()

  /** `tempDir` is undefined if the workers share the temp dir. */
  constructor(run: ProvidedCapture, places: Places, writeLog: WriteLog, tempDir: PrivateTempDir | undefined) {
    this.run = run
    this.places = places
    this.writeLog = writeLog
    this.#tempDir = tempDir
    this.removals = new Removals(run)
    this.leftovers = new Leftovers(tempDir?.place)
  }

  /** False while mock-fs has replaced Node's bindings. What we would read or write then is not on the disk. */
  get isDiskReal(): boolean {
    return fs.existsSync(this.run.folder)
  }

  startAttempt(): Activity {
    const attempt = new Activity(systemTime(), this.removals.count)
    this.#attempts.add(attempt)
    return attempt
  }

  finishAttempt(attempt: Activity): void {
    this.#attempts.delete(attempt)
    if (attempt.subtrees.size > 0) this.times.record(attempt.subtrees.keys())
    for (const subtree of attempt.subtrees.values()) this.leftovers.add(subtree)
    const [oldest] = this.#attempts
    this.removals.forget(({ isInTest, number }) => isInTest && number <= (oldest?.removalsBefore ?? number))
    if (!oldest) this.folders.forgetRemovals()
  }

  /** Credits the running code with the entries of the private temp dir that no wrapper observed. */
  noteUnobservedEntries(): void {
    const tempDir = this.#tempDir
    if (!tempDir) return
    for (const entry of tempDir.takeUnobservedEntries()) {
      this.#addSubtree({ path: entry, place: tempDir.place, origin: 'appeared' })
    }
  }

  beforeWrite(given: string, kind: WriteKind): AfterCall {
    // Most writes go into a folder that the test has just made in the private temp dir. Those need no system call.
    const presumed = this.places.find(given)
    if (
      presumed?.kind === 'private' &&
      this.#activities().every((each) => each.subtreeOf(presumed, path.dirname(given)))
    ) {
      return undefined
    }
    let target = withRealParent(given)
    let stats = lstatIfExists(target)
    if (kind === 'write' && stats?.isSymbolicLink()) {
      target = canonical(target)
      stats = lstatIfExists(target)
    }
    const place = this.places.find(target)
    if (!place || (stats && (kind === 'create' || !canBeWritten(stats, kind)))) return undefined
    const created = stats ? target : firstMissing(place, target)
    this.#noteWrite(
      { path: created, place, origin: stats ? 'older' : 'created' },
      target,
      created !== target || kind === 'create',
    )
    return this.#beforeChangeOf(place, created)
  }

  beforeCopy(source: string, target: string): AfterCall {
    if (!lstatIfExists(target)?.isDirectory()) return this.beforeWrite(target, 'replace')
    const calls = namesIn(source).map((name) => this.beforeCopy(path.join(source, name), path.join(target, name)))
    return () => {
      for (const after of calls) after?.()
    }
  }

  beforeMkdtemp(prefix: string): AfterCall {
    const example = withRealParent(prefix)
    const place = this.places.find(example)
    if (!place) return undefined
    const afterChange = this.#beforeChangeOf(place, example)
    return (result) => {
      afterChange?.()
      if (result === undefined) return
      const folder = path.join(path.dirname(example), path.basename(absolute(result)))
      this.folders.noteMkdtemp(folder)
      this.#noteWrite({ path: folder, place, origin: 'created' }, folder, true)
    }
  }

  beforeRemoval(given: string, kind: RemovalKind): AfterCall {
    const target = withRealParent(given)
    if (target === this.#tempDir?.place.folder) return this.#tempDir.beforeOwnRemoval()
    const place = this.places.find(target)
    const stats = place && place.kind !== 'unwatched' && lstatIfExists(target)
    if (!stats || !canBeRemoved(target, stats, kind)) return undefined
    const subtree = this.#ownSubtreeOf(place, target, stats)
    const olderSubtree = subtree ? undefined : this.outsideTests.subtreeOf(place, target)
    if (subtree || olderSubtree) this.#save(target, (subtree ?? olderSubtree) as Subtree, subtree !== undefined)
    else if (stats.isDirectory()) {
      // The folder is none of this file's, but the test may have put something in it.
      const inside = this.#activities().flatMap(({ subtrees }) => [...subtrees.values()])
      // Since a subtree was recorded, the test may have replaced a folder above it with a link. Saving that subtree would
      // follow the link out of the watched places. `target` needs no such check, as its parent was resolved above.
      for (const own of new Set(inside)) {
        if (contains(target, own.path) && isReachedWithoutLinks(realDisk, own.path)) this.#save(own.path, own, true)
      }
    }
    // Each saved removal names its subtree, so a test that creates and removes without end does not pile up subtrees.
    for (const attempt of this.#attempts) attempt.subtrees.delete(target)
    this.leftovers.delete(target)
    if (this.#isInTempDir(place, target)) this.#tempDir?.noteEntry(target, false)
    return this.#beforeChangeOf(place, target)
  }

  beforeRename(given: string): void {
    const source = withRealParent(given)
    const place = this.places.find(source)
    const stats = place && this.outsideTests.subtreeOf(place, source) && lstatIfExists(source)
    if (!stats || stats.isDirectory()) return
    for (const attempt of this.#attempts) {
      const isOlder = (attempt.subtreeOf(place, source)?.origin ?? 'older') === 'older'
      if (isOlder && attempt.renamedAway.size < MAX_ENTRIES) attempt.renamedAway.set(source, place)
    }
  }

  beforeListing(folder: string): undefined {
    if (this.folders.hasRemovals) this.folders.beforeEmptying(realDisk, fs.realpathNative(folder), this.removals.count)
  }

  #activities(): Activity[] {
    const isOutsideTests = this.#attempts.size === 0 || this.isSuiteStarting
    return isOutsideTests ? [...this.#attempts, this.outsideTests] : [...this.#attempts]
  }

  #addSubtree(subtree: Subtree): void {
    for (const activity of this.#activities()) activity.addSubtree(subtree)
  }

  /** `subtree` is what the call creates or changes. `target` is the path that it was given, which may be further down. */
  #noteWrite(subtree: Subtree, target: string, isFolder: boolean): void {
    const { place } = subtree
    if (place.kind === 'unwatched') {
      if (isFolder) for (const activity of this.#activities()) activity.unwatchedWrite ??= subtree
      return
    }
    this.#addSubtree(subtree)
    if (this.#isInTempDir(place, subtree.path)) this.#tempDir?.noteEntry(subtree.path, true)
    if (place.kind === 'private') return
    for (const written of [subtree.path, target]) {
      const isFirst = this.#activities().filter((activity) => activity.addWritten(written)).length > 0
      if (isFirst && this.isDiskReal) this.writeLog.append(written)
    }
  }

  /** The subtree that the running code made, and that `target` is in. A child process may have made it unobserved. */
  #ownSubtreeOf(place: Place, target: string, stats: Stats): Subtree | undefined {
    const activities = this.#activities()
    const [oldest] = activities as [Activity]
    for (const activity of activities) {
      const known = activity.subtreeOf(place, target)
      if (known) return known
    }
    // In a shared place, only its being new says that this is the test's own. In the private temp dir, a change does.
    const isOwn =
      place.kind === 'private' && !this.outsideTests.subtreeOf(place, target)
        ? this.times.changesIn(realDisk, place, target, oldest.startedAt).length > 0
        : this.times.ageOf(target, stats, oldest.startedAt) === 'added'
    return isOwn ? { path: target, place, origin: 'appeared' } : undefined
  }

  #save(target: string, subtree: Subtree, isOwn: boolean): void {
    if (!this.isDiskReal) return
    const removalsSoFar = this.removals.count
    const about = { path: target, subtree, isOwn, isInTest: this.#attempts.size > 0 }
    const removal = this.removals.save(about, this.places.isIgnored)
    for (const [folder, { kind }] of this.folders.hasRemovals ? removal.files.items : []) {
      if (kind === 'folder') this.folders.beforeEmptying(realDisk, folder, removalsSoFar)
    }
    this.folders.noteRemoval(removal)
  }

  /** Whether `target` lies directly in the private temp dir. */
  #isInTempDir(place: Place, target: string): boolean {
    return place === this.#tempDir?.place && path.dirname(target) === place.folder
  }

  #beforeChangeOf(place: Place, target: string): AfterCall {
    return this.#isInTempDir(place, target) ? this.#tempDir?.beforeObservedChange() : undefined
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
