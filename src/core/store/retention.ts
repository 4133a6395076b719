// Removes old runs. Each function returns warnings instead of throwing, because this must never fail a test.

import { makeLink } from '../disk/links.js'
import { sizeOf } from '../disk/measure.js'
import { remove } from '../disk/remove.js'
import { fs, lstatIfExists, namesIn, now, path } from '../disk/system.js'
import { couldNot } from '../errors.js'
import { hasRoom } from './disk-space.js'
import { countSessions, listRuns, readRun, readSessions, type StoredRun } from './inventory.js'
import { LASTING_STATE, LATEST, pidInRunName, STATE_FOLDER, statePath } from './layout.js'
import { wasCreatedAgain } from './marker.js'
import { totalBytes } from './record.js'
import { setFlagOnce } from './run-folder.js'

// These three apply only without `keepRuns`.
const NEWEST_RUNS = 5
const FAILURE_LIFE_MS = 7 * 24 * 60 * 60 * 1000
const MAX_TOTAL_BYTES = 2e9

/**
 * Removes finished runs that kept nothing, and more on a low disk. Other old runs are left to `pruneAfterKeeping`, since
 * time spent here counts towards a test's timeout. But if the previous run was killed, it may never have called that.
 */
export function pruneAtStart(run: string, keepRuns: number | undefined): string[] {
  const projectFolder = path.dirname(run)
  const runs = listRuns(projectFolder, now())
  const newest = runs.find((other) => countSessions(other) > 0)
  const wasKilled = newest !== undefined && newest.interrupted.length > 0
  return [...prune(projectFolder, runs, wasKilled ? keepRuns : Number.POSITIVE_INFINITY), ...makeRoom(projectFolder)]
}

/** For a run that has kept a session. Only the first call of the run does anything. */
export function pruneAfterKeeping(run: string, keepRuns: number | undefined): string[] {
  const projectFolder = path.dirname(run)
  return setFlagOnce(run, 'pruned') ? prune(projectFolder, listRuns(projectFolder, now()), keepRuns) : []
}

/**
 * Removes finished runs, oldest first, until the disk has its reserve and `bytes` more. `ownRun` is the caller's, which
 * is not read: a run with thousands of failures would list them all for each one.
 */
export function makeRoom(projectFolder: string, bytes = 0, ownRun?: string): string[] {
  if (hasRoom(projectFolder, bytes)) return []
  const finished = listRuns(projectFolder, now(), ownRun).filter((run) => !run.isLive)
  // Working files go first, since nobody will miss those.
  const warnings = finished.flatMap((run) => tidy(run, countSessions(run) > 0))
  for (const { folder } of finished.reverse()) {
    if (!hasRoom(projectFolder, bytes)) warnings.push(...removeRunFolder(folder))
  }
  if (!fs.existsSync(path.join(projectFolder, LATEST))) pointLatest(projectFolder, undefined)
  return warnings
}

/** For a run that is over although its process may live on, as in watch mode. */
export function endRun(folder: string): string[] {
  try {
    if (!readRun(folder, now())) return []
    if (wasCreatedAgain(folder)) return removeRunFolder(folder)
    setFlagOnce(folder, 'ended')
  } catch (error) {
    return [couldNot(`mark ${folder} as ended`, error)]
  }
  const run = readRun(folder, now())
  return run ? tidy(run, countSessions(run) > 0) : []
}

/** Removes the finished runs that kept nothing, and those that `keepRuns` or the default rules do not spare. */
export function prune(projectFolder: string, runs: StoredRun[], keepRuns: number | undefined): string[] {
  const withSessions = runs.filter((run) => countSessions(run) > 0)
  const isSpared = keepRuns === undefined ? defaultRules() : (_: StoredRun, rank: number) => rank < keepRuns
  const staying = withSessions.filter((run, rank) => isSpared(run, rank) || run.isLive)
  const finished = runs.filter((run) => !run.isLive)
  const warnings = finished.flatMap((run) => tidy(run, staying.includes(run)))
  pointLatest(projectFolder, staying[0]?.folder)
  return warnings
}

/** Returns a function that says whether a run stays. Call it for each run that kept something, newest first. */
function defaultRules(): (run: StoredRun, rank: number) => boolean {
  const failedTests = new Set<string>()
  let bytes = 0
  return (run, rank) => {
    const sessions = readSessions(run)
    const failedInNewerRuns = failedTests.size
    for (const { reason, project, file, test } of sessions) {
      if (reason === 'failed') failedTests.add(JSON.stringify([project, file, test]))
    }
    const hasNewestFailure = failedTests.size > failedInNewerRuns
    const isWanted = rank < NEWEST_RUNS || (hasNewestFailure && now() - run.startedAt <= FAILURE_LIFE_MS)
    if (!isWanted || run.isLive) return false
    // The records count too, as they hold the earlier contents of changed files.
    bytes += totalBytes(sessions) + sizeOf(statePath(run.folder, 'records'))
    return rank === 0 || bytes <= MAX_TOTAL_BYTES
  }
}

/** A finished run that stays loses only its working folders. */
function tidy({ folder }: StoredRun, stays: boolean): string[] {
  return stays ? removeState(folder, LASTING_STATE) : removeRunFolder(folder)
}

export function removeOrWarn(target: string): string[] {
  try {
    remove(target)
    return []
  } catch (error) {
    return [couldNot(`remove ${target}`, error)]
  }
}

function removeState(run: string, except: string[]): string[] {
  const names = namesIn(path.join(run, STATE_FOLDER)).filter((name) => !except.includes(name))
  return names.flatMap((name) => removeOrWarn(statePath(run, name)))
}

export function removeRunFolder(folder: string): string[] {
  const names = namesIn(folder).filter((name) => name !== STATE_FOLDER)
  const warnings = names.flatMap((name) => removeOrWarn(path.join(folder, name)))
  if (warnings.length > 0) return warnings
  // The marker is removed last, so that a later run can finish a removal that failed or was killed.
  return [...removeState(folder, ['run.json']), ...removeOrWarn(folder)]
}

function pointLatest(projectFolder: string, run: string | undefined): void {
  const link = path.join(projectFolder, LATEST)
  const wanted = run && path.basename(run)
  try {
    if (lstatIfExists(link)) {
      const current = path.relative(projectFolder, path.resolve(projectFolder, fs.readlinkSync(link)))
      if (current === wanted || pidInRunName(current) === undefined) return
      remove(link)
    }
    if (wanted) makeLink(wanted, link)
  } catch {
    // The link is a convenience: it may be the user's own file, or the disk may not do links.
  }
}
