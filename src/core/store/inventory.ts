// Reads what a project folder holds. It changes nothing, and no damage on disk makes it throw.

import { sizeOf } from '../disk/measure.js'
import { fs, lstatIfExists, namesIn, path } from '../disk/system.js'
import { ignoreMissing } from '../errors.js'
import { ASIDE_PREFIX, isFolderForUse, keyOf, pidInRunName, STATE_FOLDER, statePath } from './layout.js'
import { isRunning } from './liveness.js'
import { isLive, readMarker, wasCreatedAgain } from './marker.js'
import { type KeptSession, readRecord } from './record.js'

export interface StoredRun {
  folder: string
  /** Empty if the marker is damaged or missing. */
  host: string
  /** Empty if the marker is damaged or missing. */
  project: string
  /** Where the root was when the run was created, if the marker says. */
  root?: string
  startedAt: number
  isLive: boolean
  /** The sessions that have a record, by their path from the run folder. */
  kept: string[]
  /** Sessions with a claim and no record, because the run was killed. Empty for a live run, where they are in use. */
  interrupted: string[]
}

/** The runs, newest first, without the one at `except`. */
export function listRuns(projectFolder: string, now: number, except?: string): StoredRun[] {
  return namesIn(projectFolder)
    .map((name) => path.join(projectFolder, name))
    .flatMap((folder) => (folder !== except && readRun(folder, now)) || [])
    .sort((a, b) => b.startedAt - a.startedAt)
}

export function readRun(folder: string, now: number): StoredRun | undefined {
  const pid = pidInRunName(path.basename(folder))
  try {
    if (pid === undefined || !lstatIfExists(folder)?.isDirectory()) return undefined
    const marker = readMarker(folder)
    if (!marker) {
      const empty = { folder, host: '', project: '', startedAt: 0, kept: [], interrupted: [] }
      return wasCreatedAgain(folder) ? { ...empty, isLive: isRunning({ pid }) } : undefined
    }
    const isDamaged = marker === 'damaged'
    // Asked before the sessions are listed: a run that is over by now cannot add one afterwards.
    const mayBeLive = isDamaged
      ? !lstatIfExists(statePath(folder, 'ended')) && isRunning({ pid })
      : isLive(folder, marker, now)
    const { kept, unrecorded } = listSessions(folder, isDamaged || marker.version !== 1)
    return {
      folder,
      host: isDamaged ? '' : marker.host,
      project: isDamaged || typeof marker.project !== 'string' ? '' : marker.project,
      root: isDamaged ? undefined : marker.root,
      startedAt: isDamaged ? fs.lstatSync(statePath(folder, 'run.json')).mtimeMs : Date.parse(marker.startedAt),
      isLive: mayBeLive,
      kept,
      interrupted: mayBeLive ? [] : unrecorded,
    }
  } catch {
    // It is unreadable, or another process is removing it right now.
    return undefined
  }
}

/** Format version 1 has no folders for reused names, so there an entry such as `_2` is a session. */
function listSessions(run: string, hasFoldersForUse: boolean): { kept: string[]; unrecorded: string[] } {
  const records = new Set(ignoreMissing(() => fs.readdirSync(statePath(run, 'records'))))
  const claims = new Set(ignoreMissing(() => fs.readdirSync(statePath(run, 'claims'))))
  const kept: string[] = []
  const unrecorded: string[] = []
  const entries = fs.readdirSync(run).flatMap((name) => {
    const isFolder = hasFoldersForUse && isFolderForUse(name) && lstatIfExists(path.join(run, name))?.isDirectory()
    return isFolder ? namesIn(path.join(run, name)).map((inside) => path.join(name, inside)) : name
  })
  for (const entry of entries) {
    if (entry === STATE_FOLDER) continue
    const key = keyOf(sessionNameOf(entry))
    if (records.has(`${key}.json`)) kept.push(entry)
    else if (claims.has(key)) unrecorded.push(entry)
  }
  return { kept, unrecorded }
}

export function countSessions(run: StoredRun): number {
  return run.kept.length + run.interrupted.length
}

/** The run's sessions, newest first. One whose record is missing or damaged counts as interrupted. */
export function readSessions(run: StoredRun): KeptSession[] {
  const time = new Date(run.startedAt).toISOString()
  return [...run.kept, ...run.interrupted]
    .map((entry): KeptSession => {
      const name = sessionNameOf(entry)
      const location = path.join(run.folder, entry)
      const record = readRecord(run.folder, name) ?? {
        name,
        reason: 'interrupted',
        test: '',
        file: '',
        time,
        host: run.host,
      }
      return { ...record, bytes: record.bytes ?? sizeOf(location), path: location }
    })
    .sort((a, b) => Date.parse(b.time) - Date.parse(a.time))
}

function sessionNameOf(entry: string): string {
  const name = path.basename(entry)
  return name.startsWith(ASIDE_PREFIX) ? name.slice(ASIDE_PREFIX.length) : name
}
