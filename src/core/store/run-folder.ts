// How the workers of a run come to share one folder, without talking to each other.
import { remove, retryWhileBusy } from '../disk/remove.js'
import { entryAt, fs, namesIn, now, path, writeIfNew } from '../disk/system.js'
import { shortHash } from '../text.js'
import { STAGING_PREFIX, statePath } from './layout.js'
import { type Marker, writeMarker } from './marker.js'
import { hideFromGit } from './root.js'

/** What every worker of a run agrees on. */
export interface Run {
  name: string
  marker: Omit<Marker, 'startedAt'>
  /** Only where `name` may also be that of an earlier run, whose process had the same id. */
  attendance?: Attendance
}

/**
 * A run gives each of its seats, such as a test file, to one worker. So a folder where it is taken is another run's.
 */
export interface Attendance {
  seats: string[]
  worker: string
}

/** Finds the run's folder, or makes it. Of all the workers that call this, exactly one is told `isNew`. */
export function joinRun(projectFolder: string, run: Run): { folder: string; isNew: boolean } {
  const folderNumber = (number: number): string => path.join(projectFolder, run.name + (number || ''))
  const earlier = run.attendance ? numbersInUse(projectFolder, run.name) : []
  // If the name is taken by something else, every worker moves on to the same next one.
  for (let number = Math.max(0, ...earlier); ; number++) {
    const folder = folderNumber(number)
    const isNew = !entryAt(folder) && publish(folder, run)
    if (!isMarked(folder) || (run.attendance && !signIn(folder, run.attendance))) continue
    // The last one is spared: a worker of this run may have found its own seats free there.
    const over = earlier.filter((other) => other < number - 1).map(folderNumber)
    for (const other of over.filter(isMarked)) isFirstToFlag(other, 'ended')
    return { folder, isNew }
  }
}

function isMarked(folder: string): boolean {
  return entryAt(statePath(folder, 'run.json')) !== undefined
}

function numbersInUse(projectFolder: string, name: string): number[] {
  const suffixes = namesIn(projectFolder).flatMap((other) => (other.startsWith(name) ? other.slice(name.length) : []))
  return suffixes.map(Number).filter(Number.isInteger)
}

function signIn(run: string, { seats, worker }: Attendance): boolean {
  const folder = statePath(run, 'attendance')
  fs.mkdirSync(folder, { recursive: true })
  return seats.every((seat) => {
    const file = path.join(folder, shortHash(seat))
    return writeIfNew(file, worker) || fs.readFileSync(file, 'utf8') === worker
  })
}

// Built under a unique name and renamed, so that a run folder is never seen without its marker.
function publish(folder: string, { marker }: Run): boolean {
  const projectFolder = path.dirname(folder)
  hideFromGit(projectFolder)
  const staging = fs.mkdtempSync(path.join(projectFolder, `${STAGING_PREFIX}-${process.pid}-`))
  let isPublished = false
  try {
    fs.mkdirSync(statePath(staging, 'claims'), { recursive: true })
    fs.mkdirSync(statePath(staging, 'records'))
    writeMarker(staging, { ...marker, startedAt: new Date(now()).toISOString() })
    retryWhileBusy(() => {
      isPublished = renameUnlessTaken(staging, folder)
    })
    return isPublished
  } finally {
    if (!isPublished) remove(staging)
  }
}

export function renameUnlessTaken(from: string, to: string): boolean {
  try {
    fs.renameSync(from, to)
    return true
  } catch (error) {
    if (entryAt(to)) return false
    throw error
  }
}

/** True for the first caller in a run, in whichever worker. */
export function isFirstToFlag(run: string, flag: 'pruned' | 'ended'): boolean {
  return writeIfNew(statePath(run, flag), '')
}
