// Follows what the code of one test file does on disk, and credits it to the attempts that are running.
import type { Stats } from 'node:fs'
import { canonical, contains, withRealParent } from '../../../core/disk/paths.js'
import { MAX_ENTRIES, walk } from '../../../core/disk/read-tree.js'
import { fs, lstatIfExists, namesIn, path } from '../../../core/disk/system.js'
import { folderToSuggest } from '../keep/hint.js'
import type { ProvidedCapture } from '../options.js'
import { CleanUpRule } from '../select/clean-up.js'
import { Activity, type Root } from './activity.js'
import { FileTimes, systemTime } from './file-times.js'
import { type AfterCall, absolute, type FsObserver, type RemovalKind, type WriteKind } from './fs-wrappers.js'
import { type Place, type Places, topLevelOf } from './places.js'
import type { PrivateTempDir } from './private-temp-dir.js'
import { Removals } from './removals.js'
import type { WriteLog } from './write-log.js'

export interface RecorderParts {
  run: ProvidedCapture
  places: Places
  writeLog: WriteLog
  /** Undefined if the workers share the temp dir. */
  tempDir: PrivateTempDir | undefined
}

export class Recorder implements FsObserver {
  readonly parts: RecorderParts
  readonly removals: Removals
  readonly cleanUp = new CleanUpRule()
  readonly times = new FileTimes()
  /** What the file did on import, in setup files and in the hooks of its suites. */
  readonly outsideTests = new Activity(systemTime(), 0)
  /** The attempts that are running, oldest first. Concurrent ones cannot be told apart, so each is credited with all. */
  readonly attempts = new Set<Activity>()
  /** What finished tests left behind, each with its number. The newest has the number `leftoverCount`. */
  readonly leftByEarlierTests = new Map<string, number>()
  leftoverCount = 0
  /** True while a `beforeAll` hook may be running beside the tests of a concurrent suite. */
  isSuiteStarting = false

  constructor(parts: RecorderParts) {
    this.parts = parts
    this.removals = new Removals(parts.run)
  }

  /** False while mock-fs has replaced Node's bindings. What we would read or write then is not on the disk. */
  get isDiskReal(): boolean {
    return fs.existsSync(this.parts.run.folder)
  }

  startAttempt(): Activity {
    const attempt = new Activity(systemTime(), this.removals.count)
    this.attempts.add(attempt)
    return attempt
  }

  finishAttempt(attempt: Activity): void {
    this.attempts.delete(attempt)
    if (attempt.roots.size > 0) this.times.record(attempt.roots.keys())
    for (const { path: left, place, isNew } of attempt.roots.values()) {
      if (isNew && this.leftByEarlierTests.size < MAX_ENTRIES) this.leftByEarlierTests.set(left, ++this.leftoverCount)
      if (place === this.parts.tempDir?.place) this.parts.tempDir.addLeftover(topLevelOf(place, left))
    }
    const [oldest] = this.attempts
    this.removals.forget(({ isInTest, number }) => isInTest && number <= (oldest?.removalsBefore ?? number))
    if (!oldest) this.cleanUp.forgetRemovals()
  }

  /** Credits the running code with the entries of the private temp dir that no wrapper observed. */
  noteUnobservedEntries(): void {
    const { tempDir } = this.parts
    if (!tempDir) return
    for (const entry of tempDir.takeUnobservedEntries())
      this.#addRoot({ path: entry, place: tempDir.place, isNew: true })
  }

  beforeWrite(given: string, kind: WriteKind): AfterCall {
    // Most writes go into a folder that the test has just made in the private temp dir. Those need no system call.
    const presumed = this.parts.places.find(given)
    if (
      presumed?.kind === 'private' &&
      this.#activities().every((each) => each.rootOf(presumed, path.dirname(given)))
    ) {
      return undefined
    }
    let target = withRealParent(given)
    let stats = lstatIfExists(target)
    if (kind === 'write' && stats?.isSymbolicLink()) {
      target = canonical(target)
      stats = lstatIfExists(target)
    }
    const place = this.parts.places.find(target)
    if (!place || (stats && (kind === 'create' || !canBeWritten(stats, kind)))) return undefined
    const created = stats ? target : firstMissing(place, target)
    this.#noteWrite({ path: created, place, isNew: !stats }, target, created !== target || kind === 'create')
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
    const place = this.parts.places.find(example)
    if (!place) return undefined
    const afterChange = this.#beforeChangeOf(place, example)
    return (result) => {
      afterChange?.()
      if (result === undefined) return
      const folder = path.join(path.dirname(example), path.basename(absolute(result)))
      this.cleanUp.noteTempFolder(folder)
      this.#noteWrite({ path: folder, place, isNew: true }, folder, true)
    }
  }

  beforeRemoval(given: string, kind: RemovalKind): AfterCall {
    const target = withRealParent(given)
    if (target === this.parts.tempDir?.place.folder) return this.parts.tempDir.beforeOwnRemoval()
    const place = this.parts.places.find(target)
    const stats = place && place.kind !== 'unwatched' && lstatIfExists(target)
    if (!stats || !canBeRemoved(target, stats, kind)) return undefined
    const root = this.#ownRootOf(place, target, stats)
    const olderRoot = root ? undefined : this.outsideTests.rootOf(place, target)
    if (root || olderRoot) this.#save(target, (root ?? olderRoot) as Root, root !== undefined)
    else if (stats.isDirectory()) {
      // The folder is none of this file's, but the test may have put something in it.
      const inside = this.#activities().flatMap(({ roots }) => [...roots.values()])
      // Since a root was recorded, the test may have replaced a folder above it with a link. Saving that root would
      // follow the link out of the watched places. `target` needs no such check, as its parent was resolved above.
      for (const own of new Set(inside)) {
        if (contains(target, own.path) && isReachedWithoutLinks(own.path)) this.#save(own.path, own, true)
      }
    }
    // Each saved removal names its root, so a test that creates and removes without end does not pile up roots.
    for (const attempt of this.attempts) attempt.roots.delete(target)
    this.leftByEarlierTests.delete(target)
    if (this.#isInTempDir(place, target)) {
      this.parts.tempDir?.noteEntry(target, false)
      this.parts.tempDir?.deleteLeftover(target)
    }
    return this.#beforeChangeOf(place, target)
  }

  beforeRename(given: string): void {
    const source = withRealParent(given)
    const place = this.parts.places.find(source)
    const stats = place && this.outsideTests.rootOf(place, source) && lstatIfExists(source)
    if (!stats || stats.isDirectory()) return
    for (const attempt of this.attempts) {
      if (!attempt.rootOf(place, source)?.isNew && attempt.renamedAway.size < MAX_ENTRIES)
        attempt.renamedAway.set(source, place)
    }
  }

  beforeListing(folder: string): undefined {
    if (this.cleanUp.isWatchingFolders) this.cleanUp.beforeEmptying(fs.realpathNative(folder), this.removals.count)
  }

  /** The paths in `target` that are new or changed since `time`. Of a new folder, only the folder itself. */
  *changesIn(target: string, time: number): Generator<{ path: string; isNew: boolean }> {
    const changeOf = (file: string): { path: string; isNew: boolean } | undefined => {
      const stats = lstatIfExists(file)
      const age = stats ? this.times.ageOf(file, stats, time) : 'unchanged'
      if (age === 'unchanged' || (age === 'changed' && stats?.isDirectory())) return undefined
      return { path: file, isNew: age === 'added' }
    }
    let change = changeOf(target)
    if (change) yield change
    if (change || !lstatIfExists(target)?.isDirectory()) return
    for (const entry of walk(target, { isLenient: true, enters: () => !change })) {
      change = changeOf(entry.path)
      if (change) yield change
    }
  }

  #activities(): Activity[] {
    const isOutsideTests = this.attempts.size === 0 || this.isSuiteStarting
    return isOutsideTests ? [...this.attempts, this.outsideTests] : [...this.attempts]
  }

  #addRoot(root: Root): void {
    for (const activity of this.#activities()) activity.addRoot(root)
  }

  /** `root` is what the call creates or changes. `target` is the path that it was given, which may be further down. */
  #noteWrite(root: Root, target: string, isFolder: boolean): void {
    const { place } = root
    if (place.kind === 'unwatched') {
      if (!isFolder) return
      const suggestion = folderToSuggest(place.folder, root.path, this.cleanUp.isTempFolder(root.path))
      for (const activity of this.#activities()) activity.unwatchedFolder ??= suggestion
      return
    }
    this.#addRoot(root)
    if (this.#isInTempDir(place, root.path)) this.parts.tempDir?.noteEntry(root.path, true)
    if (place.kind === 'private') return
    for (const written of [root.path, target]) {
      const isFirst = this.#activities().filter((activity) => activity.addWritten(written)).length > 0
      if (isFirst && this.isDiskReal) this.parts.writeLog.append(written)
    }
  }

  /** The root that the running code made, and that `target` is in. A child process may have made it unobserved. */
  #ownRootOf(place: Place, target: string, stats: Stats): Root | undefined {
    const activities = this.#activities()
    const [oldest] = activities as [Activity]
    for (const activity of activities) {
      const known = activity.rootOf(place, target)
      if (known) return known
    }
    // In a shared place, only its being new says that this is the test's own. In the private temp dir, a change does.
    const isOwn =
      place.kind === 'private' && !this.outsideTests.rootOf(place, target)
        ? !this.changesIn(target, oldest.startedAt).next().done
        : this.times.ageOf(target, stats, oldest.startedAt) === 'added'
    return isOwn ? { path: target, place, isNew: true } : undefined
  }

  #save(target: string, root: Root, isOwn: boolean): void {
    if (!this.isDiskReal) return
    const removalsSoFar = this.removals.count
    const about = { path: target, root, isOwn, isInTest: this.attempts.size > 0 }
    const removal = this.removals.save(about, this.parts.places.isIgnored)
    for (const [folder, { kind }] of this.cleanUp.isWatchingFolders ? removal.files.items : []) {
      if (kind === 'folder') this.cleanUp.beforeEmptying(folder, removalsSoFar)
    }
    this.cleanUp.noteRemoval(removal)
  }

  /** Whether `target` lies directly in the private temp dir. */
  #isInTempDir(place: Place, target: string): boolean {
    return place === this.parts.tempDir?.place && path.dirname(target) === place.folder
  }

  #beforeChangeOf(place: Place, target: string): AfterCall {
    return this.#isInTempDir(place, target) ? this.parts.tempDir?.beforeObservedChange() : undefined
  }
}

/** False if a folder above `target` is a link, as it is if the test has replaced one since `target` was recorded. */
export function isReachedWithoutLinks(target: string): boolean {
  return withRealParent(target) === target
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
