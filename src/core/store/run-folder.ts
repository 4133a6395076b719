// Creates the folder of a run. Its workers cannot talk to each other, so each tries, and all end up with the same one.
import { remove, removeFile, retryWhileBusy } from '../disk/remove.js'
import { fs, lstatIfExists, namesIn, now, path, writeIfNew } from '../disk/system.js'
import { ignoreMissing } from '../errors.js'
import { shortHash } from '../text.js'
import { STAGING_PREFIX, statePath } from './layout.js'
import { isRunning } from './liveness.js'
import { type Marker, writeMarker } from './marker.js'
import { hideFromGit } from './root.js'

/** For each loop that looks for a free name. On a disk that loses what is written to it, that would never end. */
export const MAX_TRIES = 1000
const RUNNING = 'running-'

/** What every worker of a run agrees on. */
export interface Run {
  name: string
  marker: Omit<Marker, 'startedAt'>
  /** Without the plugin, where a rerun has the same `name`. So has a later process with the same id, without `/proc`. */
  slots?: WorkerSlots
}

/**
 * Tells runs with the same name apart, since Vitest does not tell a worker that a new run has begun. Each slot has one
 * value in a run: for example, a worker id belongs to one worker. A test file writes its slots into the run folder, and
 * if one of them has another value there, the folder is an earlier run's.
 */
export interface WorkerSlots {
  values: Record<string, string>
  /** Who runs the test file. It starts with the system's id of that thread or process. */
  worker: `${number}-${string}`
}

/**
 * Finds the run's folder, or makes it. Of all the workers that call this, exactly one is told `isNew`. With `slots`,
 * call {@link leaveRun} when the test file is over.
 */
export function joinRun(
  projectFolder: string,
  run: Run,
  beforeCreating?: () => void,
): { folder: string; isNew: boolean } {
  const folderNumber = (number: number): string => path.join(projectFolder, run.name + (number || ''))
  const earlier = run.slots ? numbersInUse(projectFolder, run.name) : []
  // If the name is taken by something else, every worker moves on to the same next one.
  const first = Math.max(0, ...earlier)
  for (let number = first; number < first + MAX_TRIES; number++) {
    const folder = folderNumber(number)
    const isMissing = !lstatIfExists(folder)
    if (isMissing) beforeCreating?.()
    const isNew = isMissing && createWithMarker(folder, run)
    if (!isMarked(folder) || (run.slots && !attend(folder, folderNumber(number + 1), run.slots))) continue
    if (isNew)
      earlier
        .filter((other) => other < number)
        .map(folderNumber)
        .forEach(endIfUnattended)
    return { folder, isNew }
  }
  throw new Error(`none of ${MAX_TRIES} folders for the run could be created with its marker`)
}

function isMarked(folder: string): boolean {
  return lstatIfExists(statePath(folder, 'run.json')) !== undefined
}

function numbersInUse(projectFolder: string, name: string): number[] {
  const suffixes = namesIn(projectFolder).flatMap((other) => (other.startsWith(name) ? other.slice(name.length) : []))
  return suffixes.map(Number).filter(Number.isInteger)
}

/** Returns false if `run` is an earlier run's folder. `nextRun` is where the run after it would be. */
function attend(run: string, nextRun: string, slots: WorkerSlots): boolean {
  const folder = statePath(run, 'attendance')
  const hasSlots = ignoreMissing(() => {
    fs.mkdirSync(folder, { recursive: true })
    writeIfNew(path.join(folder, RUNNING + slots.worker), '')
    return Object.entries(slots.values).every(([name, value]) => takeSlot(path.join(folder, shortHash(name)), value))
  })
  // In this order: whoever creates the next run from now on sees that this one is attended, and does not end it.
  if (hasSlots && !lstatIfExists(nextRun)) return true
  leaveRun(run, slots)
  return false
}

function takeSlot(file: string, value: string): boolean {
  // An empty file is being written right now, and so by this run.
  return writeIfNew(file, value) || [value, ''].includes(fs.readFileSync(file, 'utf8'))
}

export function leaveRun(run: string, { worker }: WorkerSlots): void {
  removeFile(path.join(statePath(run, 'attendance'), RUNNING + worker))
}

// A test file of the new run may have joined the earlier one's folder, if it came first and none of its slots was taken.
function endIfUnattended(run: string): void {
  if (lstatIfExists(statePath(run, 'ended')) || !isMarked(run)) return
  const running = namesIn(statePath(run, 'attendance')).filter((name) => name.startsWith(RUNNING))
  const workers = running.map((name) => ({ pid: Number.parseInt(name.slice(RUNNING.length), 10) }))
  if (!workers.some(isRunning)) setFlagOnce(run, 'ended')
}

// Built under a unique name and renamed, so that a run folder is never seen without its marker.
function createWithMarker(folder: string, { marker }: Run): boolean {
  const projectFolder = path.dirname(folder)
  hideFromGit(projectFolder)
  const staging = fs.mkdtempSync(path.join(projectFolder, `${STAGING_PREFIX}-${process.pid}-`))
  let isCreated = false
  try {
    fs.mkdirSync(statePath(staging, 'claims'), { recursive: true })
    for (const name of ['records', 'used']) fs.mkdirSync(statePath(staging, name))
    writeMarker(staging, { ...marker, root: path.dirname(projectFolder), startedAt: new Date(now()).toISOString() })
    retryWhileBusy(() => {
      isCreated = renameUnlessTaken(staging, folder)
    })
    return isCreated
  } finally {
    if (!isCreated) remove(staging)
  }
}

export function renameUnlessTaken(from: string, to: string): boolean {
  try {
    fs.renameSync(from, to)
    return true
  } catch (error) {
    if (lstatIfExists(to)) return false
    throw error
  }
}

/** Creates a flag file in the run. Returns true for the one caller, in whichever worker, that created it. */
export function setFlagOnce(run: string, flag: 'pruned' | 'ended' | 'failed' | `warned-${string}`): boolean {
  return writeIfNew(statePath(run, flag), '')
}
