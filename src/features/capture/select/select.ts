// Chooses what a failure keeps.
import { ancestorsOf } from '../../../core/disk/paths.js'
import { lstatIfExists } from '../../../core/disk/system.js'
import type { Activity, Root } from '../record/activity.js'
import { pathsUpTo, topLevelOf } from '../record/places.js'
import { isReachedWithoutLinks, type Recorder } from '../record/recorder.js'
import type { Removal } from '../record/removals.js'
import { Snapshot } from '../record/snapshot.js'

// In a suite that leaks, each failure would otherwise copy more than the one before.
const MAX_OLDER_ROOTS = 200

export interface Evidence {
  files: Snapshot
  /** The roots that `files` were taken from, the failed code's own first. */
  roots: string[]
  /** What the failed code had removed as clean-up. */
  broughtBack: Set<string>
  /** What is missing from `files` and has no path of its own. */
  omissions: string[]
}

/** `failed` is an attempt, or `recorder.outsideTests` if a suite's hook or the file itself failed. */
export function collectEvidence(recorder: Recorder, failed: Activity): Evidence {
  const isInTest = failed !== recorder.outsideTests
  const evidence: Evidence = { files: new Snapshot(), roots: [], broughtBack: new Set(), omissions: [] }
  const isAnothers = writtenOnlyByOthers(recorder, failed)
  const addRoots = (roots: Root[], alsoSkips?: (target: string) => boolean): void => {
    const skips = (target: string): boolean =>
      recorder.parts.places.isIgnored(target) || isAnothers(target) || alsoSkips?.(target) === true
    for (const { place, path } of roots) {
      if (evidence.files.items.has(path) || !isReachedWithoutLinks(path)) continue
      evidence.files.addTree(place, path, skips)
      if (evidence.files.items.has(path) || evidence.files.leftOut.has(path)) evidence.roots.push(path)
    }
  }

  // In this order, so that the limits cut what matters least.
  recorder.noteUnobservedEntries()
  if (isInTest) noteUnobservedChanges(recorder, failed)
  const removals = recorder.removals.filter((each) => each.isInTest === isInTest && each.number > failed.removalsBefore)
  const own = [...failed.roots.values(), ...new Set(removals.filter(({ isOwn }) => isOwn).map(({ root }) => root))]
  addRoots(own)
  bringBack(evidence, recorder.cleanUp.selectCleanUp(removals), isAnothers)
  const older = isInTest ? olderRootsFor(recorder, own) : []
  const olderPaths = new Set(older.map(({ path }) => path))
  let hasSkippedOlder = older.length > MAX_OLDER_ROOTS
  addRoots(older.slice(-MAX_OLDER_ROOTS), (target) => {
    const number = recorder.leftByEarlierTests.get(target)
    const isTooOld = number !== undefined && number <= recorder.leftoverCount - MAX_OLDER_ROOTS
    const isSkipped = isTooOld && !olderPaths.has(target)
    hasSkippedOlder ||= isSkipped
    return isSkipped
  })

  if (hasSkippedOlder)
    evidence.omissions.push(`what was made before this test, but for the last ${MAX_OLDER_ROOTS} entries`)
  if (failed.hasTooManyRoots) evidence.omissions.push('what was created last (over the limit of 100,000 entries)')
  if (isInTest && recorder.removals.lastDropped > failed.removalsBefore) {
    evidence.omissions.push(
      'what was removed earliest (only the last 100 folders, 256 MB and 100,000 entries are saved)',
    )
  }
  return evidence
}

/** Returns a function that tells whether another worker wrote a path, and this one wrote nothing at it or under it. */
function writtenOnlyByOthers({ parts, outsideTests }: Recorder, failed: Activity): (target: string) => boolean {
  const isWrittenByOthers = parts.writeLog.othersSince(outsideTests.startedAt)
  let ours: Set<string> | undefined
  return (target) => {
    if (!isWrittenByOthers(target)) return false
    ours ??= new Set([...failed.written, ...outsideTests.written].flatMap(ancestorsOf))
    return !ours.has(target)
  }
}

// A child process may have written into a folder that an earlier test left in the private temp dir, such as that of a
// file-scoped fixture.
function noteUnobservedChanges(recorder: Recorder, attempt: Activity): void {
  const { tempDir } = recorder.parts
  if (!tempDir) return
  for (const leftover of tempDir.leftovers) {
    // A folder such as `tool/`, in which each test leaks a folder of its own, is too large to search at each failure.
    if ((lstatIfExists(leftover)?.nlink ?? 0) > MAX_OLDER_ROOTS) continue
    for (const change of recorder.changesIn(leftover, attempt.startedAt)) {
      attempt.addRoot({ ...change, place: tempDir.place })
    }
  }
}

/** What the file made outside its tests, and the earlier tests' folders that this one went on working in. */
function olderRootsFor({ parts, cleanUp, outsideTests }: Recorder, own: Root[]): Root[] {
  const reused = new Map<string, Root>()
  for (const { place, path } of own.filter((root) => root.place === parts.tempDir?.place)) {
    const top = topLevelOf(place, path)
    // A test that only made a subfolder of its own in `tool/` has no use for the other tests' subfolders.
    const isReused = top !== path && (cleanUp.isTempFolder(top) || lstatIfExists(path)?.isDirectory() === false)
    if (isReused) reused.set(top, { path: top, place, isNew: false })
  }
  return [...outsideTests.roots.values(), ...reused.values()]
}

/** `removals` come newest first, so a path that was removed twice is kept as it last was. */
function bringBack(evidence: Evidence, removals: Removal[], isAnothers: (target: string) => boolean): void {
  const { files, roots, broughtBack } = evidence
  for (const { path, root, files: saved } of removals) {
    for (const [target, reason] of saved.leftOut) files.leaveOut(target, reason)
    for (const [target, item] of saved.items) {
      if (!pathsUpTo(root.path, target).some(isAnothers)) files.add(target, item)
    }
    // Of a folder that was removed file by file, only the folder is named.
    if (!files.items.has(path) || pathsUpTo(root.path, path).some((each) => broughtBack.has(each))) continue
    broughtBack.add(path)
    roots.push(path)
  }
}
