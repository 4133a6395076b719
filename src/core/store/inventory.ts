// Reads what a project folder holds. It changes nothing, and no damage on disk makes it throw.

import { entryAt, fs, namesIn, path } from '../disk/system.js'
import { unlessGone } from '../errors.js'
import { ASIDE_PREFIX, keyOf, pidInRunName, STATE, statePath } from './layout.js'
import { isRunning } from './liveness.js'
import { isLive, readMarker } from './marker.js'
import { type KeptSession, readRecord } from './record.js'

export interface StoredRun {
  folder: string
  /** Empty if the marker is damaged. */
  host: string
  /** Empty if the marker is damaged. */
  project: string
  startedAt: number
  isLive: boolean
  /** Entries that have a record. */
  kept: string[]
  /** Entries that were claimed and never judged. Those of a live run are in use, and are not listed. */
  interrupted: string[]
}

/** The marked runs, newest first. */
export function listRuns(projectFolder: string, now: number): StoredRun[] {
  return namesIn(projectFolder)
    .flatMap((name) => readRun(path.join(projectFolder, name), now) ?? [])
    .sort((a, b) => b.startedAt - a.startedAt)
}

export function readRun(folder: string, now: number): StoredRun | undefined {
  const pid = pidInRunName(path.basename(folder))
  try {
    if (pid === undefined || !entryAt(folder)?.isDirectory()) return undefined
    const marker = readMarker(folder)
    if (!marker) return undefined
    const isDamaged = marker === 'damaged'
    // Asked before the sessions are listed: a run that is over by now cannot add one afterwards.
    const mayBeLive = isDamaged
      ? !entryAt(statePath(folder, 'ended')) && isRunning({ pid })
      : isLive(folder, marker, now)
    const { kept, unjudged } = listSessions(folder)
    return {
      folder,
      host: isDamaged ? '' : marker.host,
      project: isDamaged || typeof marker.project !== 'string' ? '' : marker.project,
      startedAt: isDamaged ? fs.lstatSync(path.join(folder, STATE)).mtimeMs : Date.parse(marker.startedAt),
      isLive: mayBeLive,
      kept,
      interrupted: mayBeLive ? [] : unjudged,
    }
  } catch {
    // Unreadable, or pruned under our eyes: either way not ours to touch.
    return undefined
  }
}

function listSessions(run: string): { kept: string[]; unjudged: string[] } {
  const records = new Set(unlessGone(() => fs.readdirSync(statePath(run, 'records'))))
  const claims = new Set(unlessGone(() => fs.readdirSync(statePath(run, 'claims'))))
  const kept: string[] = []
  const unjudged: string[] = []
  for (const entry of fs.readdirSync(run)) {
    if (entry === STATE) continue
    const key = keyOf(sessionNameOf(entry))
    if (records.has(`${key}.json`)) kept.push(entry)
    else if (claims.has(key)) unjudged.push(entry)
  }
  return { kept, unjudged }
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
      const record = readRecord(run.folder, name)
      return {
        ...(record ?? { name, reason: 'interrupted', test: '', file: '', time, host: run.host }),
        path: path.join(run.folder, entry),
      }
    })
    .sort((a, b) => Date.parse(b.time) - Date.parse(a.time))
}

function sessionNameOf(entry: string): string {
  return entry.startsWith(ASIDE_PREFIX) ? entry.slice(ASIDE_PREFIX.length) : entry
}
