// Creates the folder of a run. Its workers cannot talk to each other, so each tries, and all end up with the same one.
import { remove, retryWhileBusy } from '../disk/remove.js'
import { fs, lstatIfExists, namesIn, now, path, writeIfNew } from '../disk/system.js'
import { shortHash } from '../text.js'
import { STAGING_PREFIX, statePath } from './layout.js'
import { type Marker, writeMarker } from './marker.js'
import { hideFromGit } from './root.js'

/** For each loop that looks for a free name. On a disk that loses what is written to it, that would never end. */
export const MAX_TRIES = 1000

/** What every worker of a run agrees on. */
export interface Run {
  name: string
  marker: Omit<Marker, 'startedAt'>
  /** Only where `name` may also be that of an earlier run, whose process had the same id. */
  slots?: WorkerSlots
}

/**
 * Tells two runs with the same name apart. Vitest gives each test file and each worker id to one worker per run. A
 * worker writes those `names` into the run folder, and if another `worker` is already there, the folder is an earlier
 * run's.
 */
export interface WorkerSlots {
  names: string[]
  worker: string
}

/** Finds the run's folder, or makes it. Of all the workers that call this, exactly one is told `isNew`. */
export function joinRun(projectFolder: string, run: Run): { folder: string; isNew: boolean } {
  const folderNumber = (number: number): string => path.join(projectFolder, run.name + (number || ''))
  const earlier = run.slots ? numbersInUse(projectFolder, run.name) : []
  // If the name is taken by something else, every worker moves on to the same next one.
  const first = Math.max(0, ...earlier)
  for (let number = first; number < first + MAX_TRIES; number++) {
    const folder = folderNumber(number)
    const isNew = !lstatIfExists(folder) && createWithMarker(folder, run)
    if (!isMarked(folder) || (run.slots && !takeSlots(folder, run.slots))) continue
    // The earlier runs are over. The latest is not marked so, because another worker of this run may have joined it.
    const over = earlier.filter((other) => other < number - 1).map(folderNumber)
    for (const other of over.filter(isMarked)) setFlagOnce(other, 'ended')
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

function takeSlots(run: string, { names, worker }: WorkerSlots): boolean {
  const folder = statePath(run, 'attendance')
  fs.mkdirSync(folder, { recursive: true })
  return names.every((name) => reserveFile(path.join(folder, shortHash(name)), worker))
}

/** Writes `worker` to `file`, unless that exists. Returns false if another worker wrote it first. */
export function reserveFile(file: string, worker: string): boolean {
  return writeIfNew(file, worker) || fs.readFileSync(file, 'utf8') === worker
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
    writeMarker(staging, { ...marker, startedAt: new Date(now()).toISOString() })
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
export function setFlagOnce(run: string, flag: 'pruned' | 'ended' | `warned-${string}`): boolean {
  return writeIfNew(statePath(run, flag), '')
}
