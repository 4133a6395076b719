// A record and a disk for `select/`, both in memory. Time is a counter, and the failed attempt starts at 1000.
import path from 'node:path'
import { Activity } from '../../src/features/capture/record/activity'
import { FileTimes } from '../../src/features/capture/record/file-times'
import { FolderHistory } from '../../src/features/capture/record/folder-history'
import { Leftovers } from '../../src/features/capture/record/leftovers'
import { Places } from '../../src/features/capture/record/places'
import { Snapshot } from '../../src/features/capture/record/snapshot'
import { select } from '../../src/features/capture/select/select'

export const [LAST_RUN, IN_BEFORE_ALL, IN_EARLIER_TEST, IN_TEST] = [1, 200, 500, 2000]

const momentAt = (time) => ({ earliest: time, latest: time })

export class Scene {
  /** By path. */
  #stats = new Map()
  #removals = []
  byOtherWorkers = new Set()
  attempt = new Activity(momentAt(1000), 0)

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
      places: new Places({ roots: ['/app'], folders, osTempDirs: ['/shared'], privateTempDir, isIgnored }),
      outsideTests: new Activity(momentAt(100), 0),
      periodsOutsideTests: [{ after: 100, before: 300 }],
      removals: { filter: (isWanted) => this.#removals.filter(isWanted).reverse(), lastDropped: 0 },
      pendingPrefixes: [],
      folders: new FolderHistory(),
      leftovers: new Leftovers(privateTempDir),
      times: new FileTimes(),
      writeLog: { othersSince: () => (target) => this.byOtherWorkers.has(target) },
    }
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
        size: 1,
        nlink: 1,
        isDirectory: () => isFolder,
        isFile: () => !isFolder,
      })
    }
  }

  /** Also records the call. Returns its subtree. */
  write(given, activity = this.attempt, time = IN_TEST) {
    const target = path.resolve(given)
    let top = target
    while (!this.#stats.has(path.dirname(top))) top = path.dirname(top)
    const subtree = { path: top, place: this.placeOf(top), origin: this.#stats.has(top) ? 'older' : 'created' }
    activity.addSubtree(subtree)
    for (const each of [top, target]) activity.addWritten(each)
    this.put(time, given)
    return subtree
  }

  mkdtemp(folder, ...rest) {
    this.recording.folders.noteMkdtemp(folder)
    return this.write(`${folder}/`, ...rest)
  }

  /** A recursive removal by the attempt, or with `isRecursive` false an `unlink` or `rmdir`. */
  remove(target, isRecursive = true) {
    const { folders, outsideTests } = this.recording
    const place = this.placeOf(target)
    const own = this.attempt.subtreeOf(place, target)
    const files = new Snapshot(this.disk)
    files.addTree(place, target, () => false)
    for (const each of files.items.keys()) folders.beforeEmptying(this.disk, each, this.#removals.length, isRecursive)
    const subtree = own ?? outsideTests.subtreeOf(place, target)
    const ownedBy = own ? [this.attempt] : []
    this.#removals.push({ path: target, subtree, ownedBy, number: this.#removals.length + 1, stage: 'body', files })
    folders.noteRemoval(this.#removals.at(-1))
    this.attempt.subtrees.delete(target)
    for (const each of files.items.keys()) this.#stats.delete(each)
  }

  placeOf(target) {
    return this.recording.places.find(target)
  }

  select(activity = this.attempt) {
    return select({ activity, recording: this.recording, disk: this.disk })
  }

  /** The status of each selected file. That of a file whose content is not kept ends with `, not kept`. */
  statuses(activity = undefined) {
    const files = [...this.select(activity).entries].filter(([, { isFolder }]) => !isFolder)
    return Object.fromEntries(files.map(([file, { status, item }]) => [file, item ? status : `${status}, not kept`]))
  }
}
