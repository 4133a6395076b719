import { entryAt, tmpdir } from '../disk/node.js'
import { countSessions, listRuns, readSessions, type StoredRun } from '../disk/runs/inventory.js'
import { prune } from '../disk/runs/prune.js'
import type { KeptSession } from '../disk/runs/record.js'
import { removeDeadLinks } from '../disk/runs/short-link.js'
import { fold } from '../disk/segment.js'
import { walk } from '../disk/walk.js'
import { TempSessionError } from '../errors.js'
import { describeSession } from '../session/describe.js'
import { count, plain, quote } from '../text.js'

const NOTHING_KEPT = 'This project has no kept sessions. If its tests use a root of their own, pass --root.'

function runsIn(projectFolders: string[]): StoredRun[] {
  return projectFolders.flatMap((folder) => listRuns(folder, Date.now())).sort((a, b) => b.startedAt - a.startedAt)
}

export function sessionsIn(projectFolders: string[]): KeptSession[] {
  return runsIn(projectFolders)
    .flatMap(readSessions)
    .sort((a, b) => Date.parse(b.time) - Date.parse(a.time))
}

export function listAsJson(projectFolders: string[]): string {
  return JSON.stringify(sessionsIn(projectFolders), null, 2)
}

export function list(projectFolders: string[]): string {
  const paragraphs = runsIn(projectFolders)
    .filter((run) => countSessions(run) > 0)
    .map((run) => {
      const started = new Date(run.startedAt).toISOString().replace(/T(.{8}).*/, ' $1 UTC')
      const heading = `Run of ${started}${run.host && ` on ${plain(run.host)}`}${run.isLive ? ' (running)' : ''}`
      const lines = readSessions(run).flatMap((session) => describeSession(session, false))
      return [heading, ...lines].join('\n  ')
    })
  return paragraphs.join('\n\n') || NOTHING_KEPT
}

export function newestPath(projectFolders: string[], text: string): string {
  const sessions = sessionsIn(projectFolders)
  if (sessions.length === 0) throw new TempSessionError(NOTHING_KEPT)
  const match = sessions.find(({ file, test, name }) =>
    [`${file} > ${test}`, name].some((candidate) => fold(candidate).includes(fold(text))),
  )
  if (match) return match.path
  throw new TempSessionError(`No kept session matches ${quote(text)}. See them all with: temp-session list`)
}

export function clean(projectFolders: string[]): { report: string; warnings: string[] } {
  const runs = runsIn(projectFolders)
  const finished = runs.filter((run) => !run.isLive).map((run) => ({ run, bytes: sizeOf(run) }))
  const warnings = projectFolders.flatMap((folder) => prune(folder, listRuns(folder, Date.now()), 0))
  removeDeadLinks(tmpdir())

  const removed = finished.filter(({ run }) => countSessions(run) > 0 && !entryAt(run.folder))
  const sessions = removed.reduce((sum, { run }) => sum + countSessions(run), 0)
  const bytes = removed.reduce((sum, run) => sum + run.bytes, 0)
  const live = runs.length - finished.length
  const sentences = [
    removed.length > 0
      ? `Removed ${count(sessions, 'session')} from ${count(removed.length, 'run')} and freed ${formatBytes(bytes)}.`
      : 'Nothing removed.',
    ...(live > 0 ? [`Left ${count(live, 'run')} that may still be running.`] : []),
  ]
  return { report: sentences.join(' '), warnings }
}

function sizeOf(run: StoredRun): number {
  let bytes = 0
  for (const { path } of readSessions(run)) {
    try {
      if (!entryAt(path)?.isDirectory()) continue
      for (const entry of walk(path, 'skip')) if (entry.dirent.isFile()) bytes += entryAt(entry.path)?.size ?? 0
    } catch {
      // What cannot be measured can still be removed.
    }
  }
  return bytes
}

function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB']
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1)
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`
}
