import { tmpPromise } from '../libraries.js'
import { entryAt, fs, path, writeIfNew } from '../node.js'
import { remove } from '../remove.js'
import { retryWhileBusy } from '../retry.js'
import { STAGING_PREFIX, statePath } from './layout.js'
import { type Marker, writeMarker } from './marker.js'
import { hideFromGit } from './root.js'

/** What every worker of a run agrees on without talking to the others. */
export interface Run {
  name: string
  marker: Omit<Marker, 'startedAt'>
}

/** Finds the run's folder, or makes it. Of all the workers that call this, exactly one is told `isNew`. */
export function joinRun(projectFolder: string, run: Run, now: () => number): { folder: string; isNew: boolean } {
  // If something unmarked has the name, every worker moves on to the same next one.
  for (let clashes = 0; ; clashes++) {
    const folder = path.join(projectFolder, run.name + (clashes || ''))
    if (!entryAt(folder) && publish(folder, run, now())) return { folder, isNew: true }
    if (entryAt(statePath(folder, 'run.json'))) return { folder, isNew: false }
  }
}

// Built under a unique name and renamed, so that a run folder is never seen without its marker.
function publish(folder: string, { marker }: Run, now: number): boolean {
  const projectFolder = path.dirname(folder)
  hideFromGit(projectFolder)
  const staging = tmpPromise().dirSync({ tmpdir: projectFolder, prefix: STAGING_PREFIX, keep: true })
  let isPublished = false
  try {
    fs.mkdirSync(statePath(staging.name, 'claims'), { recursive: true })
    fs.mkdirSync(statePath(staging.name, 'records'))
    writeMarker(staging.name, { ...marker, startedAt: new Date(now).toISOString() })
    retryWhileBusy(() => {
      isPublished = renameUnlessTaken(staging.name, folder)
    })
    return isPublished
  } finally {
    if (!isPublished) remove(staging.name)
  }
}

function renameUnlessTaken(from: string, to: string): boolean {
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
