// A record and a disk for `select/`, both in memory. Time is a counter, and the failed attempt starts at 1000.
import path from 'node:path'
import { FileTimes } from '../../src/features/capture/files/file-times'
import { Places } from '../../src/features/capture/places/places'
import { Activity } from '../../src/features/capture/record/activity'
import { Leftovers } from '../../src/features/capture/record/leftovers'
import { Snapshot } from '../../src/features/capture/record/snapshot'
import { failureOf } from '../../src/features/capture/select/failure'
import { select } from '../../src/features/capture/select/select'

export const [LAST_RUN, IN_BEFORE_ALL, IN_EARLIER_TEST, IN_TEST] = [1, 200, 500, 2000]

const momentAt = (time) => ({ earliest: time, latest: time })

export class Scene {
  /** By path. */
  #stats = new Map()
  #removals = []
  byOtherWorkers = new Set()

  disk = {
    lstat: (target) => this.#stats.get(target),
    readdir: (folder) =>
      [...this.#stats]
        .filter(([target]) => path.dirname(target) === folder && target !== folder)
        .map(([target, stats]) => ({ ...stats, name: path.basename(target) })),
    readlink: () => '',
    realpath: (target) => target,
  }

  constructor({ folders = ['/app/tmp'], isShared = false } = {}) {
    const privateTempDir = isShared ? undefined : { folder: '/private', kind: 'private', keptAs: '' }
    const isIgnored = (folder) => folder === '/app/node_modules'
    this.recording = {
      disk: this.disk,
      places: new Places({ roots: ['/app'], folders, osTempDirs: ['/shared'], privateTempDir, isIgnored }),
      periodsOutsideTests: [{ after: 100, before: 300 }],
      removals: { filter: (isWanted) => this.#removals.filter(isWanted).reverse(), lastDropped: 0 },
      pendingPrefixes: [],
      fromMkdtemp: new Set(),
      leftovers: new Leftovers(privateTempDir),
      times: new FileTimes(),
      writeLog: { othersSince: () => (target) => this.byOtherWorkers.has(target) },
    }
    this.recording.outsideTests = new Activity(this.recording, momentAt(100))
    this.attempt = new Activity(this.recording, momentAt(1000), 0, () => 'body')
    this.put(LAST_RUN, '/private/', '/shared/', '/app/')
  }

  /** Creates or changes files on the disk alone, as a child process does. The path of a folder ends with a slash. */
  put(time, ...paths) {
    for (const given of paths) {
      const [target, isFolder] = [path.resolve(given), given.endsWith('/')]
      if (target !== '/' && !this.#stats.has(path.dirname(target))) this.put(time, `${path.dirname(target)}/`)
      this.#stats.set(target, {
        birthtimeMs: this.#stats.get(target)?.birthtimeMs ?? time,
        ctimeMs: time,
        mtimeMs: time,
        size: 1,
        nlink: 1,
        mode: isFolder ? 0o040755 : 0o100644,
        isDirectory: () => isFolder,
        isFile: () => !isFolder,
      })
    }
  }

  /** Also records the call. */
  write(given, activity = this.attempt, time = IN_TEST) {
    const target = path.resolve(given)
    let top = target
    while (!this.#stats.has(path.dirname(top))) top = path.dirname(top)
    activity.states.add(this.placeOf(top), top, this.#stats.get(top)).isChanged = true
    for (const each of [top, target]) activity.addTarget(each)
    this.put(time, given)
  }

  mkdtemp(folder, ...rest) {
    this.recording.fromMkdtemp.add(folder)
    this.write(`${folder}/`, ...rest)
  }

  /** A recursive removal by the attempt, or with `isRecursive` false an `unlink` or `rmdir`. */
  remove(target, isRecursive = true) {
    const place = this.placeOf(target)
    this.attempt.states.add(place, target, this.#stats.get(target))
    const created = this.attempt.states.outermostChange(place, target)
    const top = created ?? this.recording.outsideTests.states.outermostChange(place, target)
    const files = new Snapshot(this.disk)
    files.addTree(place, target, () => false)
    const [number, stepsAfter] = [this.#removals.length + 1, isRecursive ? Number.POSITIVE_INFINITY : 0]
    this.#removals.push({
      path: target,
      top,
      created,
      by: [this.attempt],
      stage: 'body',
      number,
      stepsAfter,
      files,
    })
    this.attempt.states.forget(target, false)
    for (const each of files.items.keys()) this.#stats.delete(each)
  }

  placeOf(target) {
    return this.recording.places.find(target)
  }

  select(activity = this.attempt) {
    return select(failureOf(activity, this.recording))
  }

  /** The mark of each selected file. That of a file whose content is not kept ends with `, not kept`. */
  marks(activity = undefined) {
    const { items, marks } = this.select(activity)
    const files = marks.filter(({ isFolder }) => !isFolder)
    return Object.fromEntries(files.map(({ path: file, kind }) => [file, items.has(file) ? kind : `${kind}, not kept`]))
  }
}
