// Follows what the code of one test file does on disk, and credits each call to the attempt that made it.
import type { Stats } from 'node:fs'
import { canonical, contains, withRealParent } from '../../../core/disk/paths.js'
import { walk } from '../../../core/disk/read-tree.js'
import { fs, lstatIfExists, namesIn, path } from '../../../core/disk/system.js'
import type { Owner } from '../../../core/vitest/owner.js'
import type { ProvidedCapture } from '../options.js'
import { Activity, type Stage } from './activity.js'
import { Callers } from './callers.js'
import { isReachedWithoutLinks, realDisk } from './disk.js'
import { FileTimes, systemTime, thisMoment } from './file-times.js'
import { FolderHistory } from './folder-history.js'
import { type AfterCall, absolute, type FsObserver, type RemovalKind, type WriteKind } from './fs-wrappers.js'
import { Leftovers } from './leftovers.js'
import type { Place, Places } from './places.js'
import type { PrivateTempDir } from './private-temp-dir.js'
import type { Period, Recording } from './recording.js'
import { Removals } from './removals.js'
import type { Subtree } from './subtree.js'
import type { WriteLog } from './write-log.js'

export class Recorder implements FsObserver, Recording {
  readonly run: ProvidedCapture
  readonly places: Places
  readonly outsideTests = new Activity(thisMoment(), 0)
  readonly periodsOutsideTests: Period[] = []
  readonly removals: Removals
  readonly folders = new FolderHistory()
  readonly leftovers: Leftovers
  readonly times = new FileTimes()
  readonly writeLog: WriteLog
  readonly pendingPrefixes: string[] = []
  readonly #tempDir: PrivateTempDir | undefined
  /** See {@link thisMoment}. Only the search of a project folder needs the exact time. */
  readonly #probe: string | undefined
  readonly #callers = new Callers(this.outsideTests)
  /** Whether code outside the tests may have run since the last attempt started. */
  #hasSuiteCodeRun = true

  /** `tempDir` is undefined if the workers share the temp dir. */
  constructor(run: ProvidedCapture, places: Places, writeLog: WriteLog, tempDir: PrivateTempDir | undefined) {
    this.run = run
    this.places = places
    this.writeLog = writeLog
    this.#tempDir = tempDir
    this.removals = new Removals(run)
    this.leftovers = new Leftovers(tempDir?.place)
    this.#probe = places.ofKind('project').length > 0 ? fs.mkdtempSync(path.join(run.folder, 'clock-')) : undefined
    this.#openPeriod()
  }

  /** False while mock-fs has replaced Node's bindings. What we would read or write then is not on the disk. */
  get isDiskReal(): boolean {
    return fs.existsSync(this.run.folder)
  }

  startSuite(suite: Owner): void {
    this.#noteSuiteCode()
    this.#callers.startSuite(suite)
    this.#hasSuiteCodeRun = true
    this.#openPeriod()
  }

  startAttempt(owner: Owner): Activity {
    this.#noteSuiteCode()
    const attempt = new Activity(thisMoment(this.#probe), this.removals.count, () => stageOf(owner))
    const period = this.periodsOutsideTests.at(-1) as Period
    period.before = Math.min(period.before, attempt.startedAt.earliest)
    this.#callers.startAttempt(owner, attempt)
    this.#hasSuiteCodeRun = this.#callers.isSuiteStarting
    return attempt
  }

  finishAttempt(owner: Owner, attempt: Activity): void {
    this.#callers.finish(owner)
    this.writeLog.noteEnd(attempt)
    if (attempt.subtrees.size > 0) this.times.record(attempt.subtrees.keys())
    for (const subtree of attempt.subtrees.values()) this.leftovers.add(subtree)
    const [oldest] = this.#callers.attempts()
    this.removals.forget(
      ({ stage, number }) => stage !== 'outside tests' && number <= (oldest?.removalsBefore ?? number),
    )
    if (!oldest) this.folders.forgetRemovals()
  }

  finishSuite(suite: Owner): void {
    this.#callers.finish(suite)
    if (suite.kind === 'file') this.writeLog.noteEnd(this.outsideTests)
    this.#hasSuiteCodeRun = true
    if (!this.#callers.isSuiteStarting) this.removals.forget(({ stage }) => stage === 'outside tests')
  }

  /** Credits all running code with the entries of the private temp dir that no wrapper observed. */
  noteUnobservedEntries(): void {
    const tempDir = this.#tempDir
    if (!tempDir || !this.isDiskReal) return
    for (const entry of tempDir.takeUnobservedEntries()) {
      const subtree: Subtree = { path: entry, place: tempDir.place, origin: 'appeared' }
      for (const activity of this.#callers.all()) activity.addSubtree(subtree)
    }
  }

  /** The next attempt to start closes it. */
  #openPeriod(): void {
    if (this.periodsOutsideTests.at(-1)?.before === Number.POSITIVE_INFINITY) return
    this.periodsOutsideTests.push({ after: systemTime(), before: Number.POSITIVE_INFINITY })
  }

  #noteSuiteCode(): void {
    if (!this.#hasSuiteCodeRun || !this.isDiskReal) return
    this.noteUnobservedEntries()
    this.times.record(this.outsideTests.subtrees.keys())
  }

  beforeWrite(given: string, kind: WriteKind): AfterCall {
    const callers = this.#callers.current()
    // Most writes go into a folder that the test has just made in the private temp dir. Those need no system call.
    const presumed = this.places.find(given)
    if (presumed?.kind === 'private' && callers.every((each) => each.subtreeOf(presumed, path.dirname(given)))) {
      return void this.#noteWritten(callers, presumed, given)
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
    const subtree: Subtree = { path: created, place, origin: stats ? 'older' : 'created' }
    this.#noteWrite(callers, subtree, target, created !== target || kind === 'create')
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
    const callers = this.#callers.current()
    const realPrefix = example.slice(0, -1)
    this.pendingPrefixes.push(realPrefix)
    return (result) => {
      this.pendingPrefixes.splice(this.pendingPrefixes.indexOf(realPrefix), 1)
      afterChange?.()
      if (result === undefined) return
      const folder = path.join(path.dirname(example), path.basename(absolute(result)))
      this.folders.noteMkdtemp(folder)
      this.#noteWrite(callers, { path: folder, place, origin: 'created' }, folder, true)
    }
  }

  beforeRemoval(given: string, kind: RemovalKind): AfterCall {
    const target = withRealParent(given)
    if (target === this.#tempDir?.place.folder) return this.#tempDir.beforeOwnRemoval()
    const place = this.places.find(target)
    const stats = place && place.kind !== 'unwatched' && lstatIfExists(target)
    if (!stats || !canBeRemoved(target, stats, kind)) return undefined
    const callers = this.#callers.current()
    if (!callers.some((each) => each.subtreeOf(place, target)?.origin === 'created')) {
      this.#noteWritten(callers, place, target)
    }
    const subtree = this.#subtreeAround(callers, place, target, stats)
    const inside = subtree ? [] : this.#subtreesIn(place, target)
    if (subtree) this.#save(callers, target, subtree, kind)
    else if (inside.length === 0) this.#noteOlderGone(callers, place, target, stats)
    for (const each of inside) this.#save(callers, each.path, each, kind)
    // Each saved removal names its subtree, so a test that creates and removes without end does not pile up subtrees.
    for (const attempt of this.#callers.attempts()) attempt.subtrees.delete(target)
    this.leftovers.delete(target)
    if (this.#isInTempDir(place, target)) this.#tempDir?.noteEntry(target, false)
    return this.#beforeChangeOf(place, target)
  }

  beforeRename(given: string): void {
    const source = withRealParent(given)
    const place = this.places.find(source)
    const stats = place && place.kind !== 'unwatched' && lstatIfExists(source)
    if (!stats) return
    const isOlderThan = (activity: Activity): boolean =>
      (activity.subtreeOf(place, source)?.origin ?? 'older') === 'older' &&
      this.times.ageOf(source, stats, activity.startedAt) !== 'added'
    this.#noteOlderGone(this.#callers.current().filter(isOlderThan), place, source, stats)
  }

  beforeListing(folder: string): undefined {
    this.folders.beforeListing(realDisk, folder, this.removals.count)
  }

  // What a hook clears away is left from an earlier test or run, and says nothing about the code under test.
  #noteOlderGone(callers: Activity[], place: Place, target: string, stats: Stats): void {
    for (const attempt of callers) {
      if (attempt.stage() !== 'body' || !this.isDiskReal) continue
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
    if (this.#isInTempDir(place, subtree.path)) this.#tempDir?.noteEntry(subtree.path, true)
    for (const written of [subtree.path, target]) this.#noteWritten(callers, place, written)
  }

  #noteWritten(callers: Activity[], place: Place, target: string): void {
    for (const activity of callers) {
      if (activity.addWritten(target) && place.kind !== 'private') this.writeLog.noteWrite(activity, target)
    }
  }

  /** The subtree of this test file that `target` is in. A child process may have made it unobserved. */
  #subtreeAround(callers: Activity[], place: Place, target: string, stats: Stats): Subtree | undefined {
    const running = this.#callers.all()
    const { startedAt } = running[0] as Activity
    for (const activity of [...callers, ...running]) {
      const known = activity.subtreeOf(place, target)
      if (known) return known
    }
    const older = this.outsideTests.subtreeOf(place, target)
    // In a shared place, only its being new says that this is the test's own. In the private temp dir, a change does.
    const isOwn =
      place.kind === 'private' && !older
        ? this.times.changesIn(realDisk, place, target, startedAt).length > 0
        : this.times.ageOf(target, stats, startedAt) === 'added'
    return isOwn ? { path: target, place, origin: 'appeared' } : older
  }

  /** What the running code has created or changed in `target`, which is none of this file's. */
  #subtreesIn(place: Place, target: string): Subtree[] {
    const running = this.#callers.all()
    const { startedAt } = running[0] as Activity
    const unobserved = place.kind === 'project' ? this.times.changesIn(realDisk, place, target, startedAt) : []
    const recorded = lstatIfExists(target)?.isDirectory()
      ? running.flatMap(({ subtrees }) => [...subtrees.values()])
      : []
    // Since a subtree was recorded, the test may have replaced a folder above it with a link. Saving that subtree would
    // follow the link out of the watched places.
    const inside = recorded.filter((each) => contains(target, each.path) && isReachedWithoutLinks(realDisk, each.path))
    return [...new Map([...unobserved, ...inside].map((each) => [each.path, each])).values()]
  }

  #save(callers: Activity[], target: string, subtree: Subtree, removalKind: RemovalKind): void {
    if (!this.isDiskReal) return
    const removalsSoFar = this.removals.count
    const holders = [this.outsideTests, ...this.#callers.attempts()].filter(
      ({ subtrees }) => subtrees.get(subtree.path) === subtree,
    )
    const ownedBy = callers.filter((caller) => holders.length === 0 || holders.includes(caller))
    const about = { path: target, subtree, ownedBy, stage: (callers[0] as Activity).stage() }
    const removal = this.removals.save(about, this.places.isIgnored)
    for (const [folder, { kind }] of this.folders.hasRemovals ? removal.files.items : []) {
      if (kind === 'folder') this.folders.beforeEmptying(realDisk, folder, removalsSoFar, removalKind === 'anything')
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

function stageOf({ task, hasBodyEnded }: Owner): Stage {
  if (hasBodyEnded) return 'after the body'
  return task.result?.hooks?.beforeEach === 'run' ? 'beforeEach' : 'body'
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
