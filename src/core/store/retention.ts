// Removes old runs. Each function returns warnings instead of throwing, because this must never fail a test.

import { makeLink } from '../disk/links.js'
import { remove } from '../disk/remove.js'
import { fs, lstatIfExists, namesIn, now, path } from '../disk/system.js'
import { couldNot } from '../errors.js'
import { countSessions, listRuns, readRun, type StoredRun } from './inventory.js'
import { LASTING_STATE, LATEST, pidInRunName, STATE_FOLDER, statePath } from './layout.js'
import { wasCreatedAgain } from './marker.js'
import { setFlagOnce } from './run-folder.js'

/**
 * Removes finished runs that kept nothing. If the previous run was killed, this also applies `keepRuns` in its place.
 */
export function pruneAtStart(run: string, keepRuns: number): string[] {
  const projectFolder = path.dirname(run)
  const runs = listRuns(projectFolder, now())
  const newest = runs.find((other) => countSessions(other) > 0)
  const wasKilled = newest !== undefined && newest.interrupted.length > 0
  return prune(projectFolder, runs, wasKilled ? keepRuns : Number.POSITIVE_INFINITY)
}

/** For a run that has kept a session. Only the first call of the run does anything. */
export function pruneAfterKeeping(run: string, keepRuns: number): string[] {
  const projectFolder = path.dirname(run)
  return setFlagOnce(run, 'pruned') ? prune(projectFolder, listRuns(projectFolder, now()), keepRuns) : []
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

/** Removes the finished runs that kept nothing, and those behind the newest `keepRuns` that did. */
export function prune(projectFolder: string, runs: StoredRun[], keepRuns: number): string[] {
  const withSessions = runs.filter((run) => countSessions(run) > 0)
  const staying = withSessions.filter((run, rank) => run.isLive || rank < keepRuns)
  const finished = runs.filter((run) => !run.isLive)
  const warnings = finished.flatMap((run) => tidy(run, staying.includes(run)))
  pointLatest(projectFolder, staying[0]?.folder)
  return warnings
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
