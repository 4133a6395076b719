import { walk } from '../core/disk/read-tree.js'
import { foldCase } from '../core/disk/segment.js'
import { lstatIfExists, now, os } from '../core/disk/system.js'
import { TempSessionError } from '../core/errors.js'
import { countSessions, listRuns, readSessions, type StoredRun } from '../core/store/inventory.js'
import type { KeptSession } from '../core/store/record.js'
import { prune } from '../core/store/retention.js'
import { describeSession } from '../core/store/summary.js'
import { count, formatBytes, printable, quote } from '../core/text.js'
import { removeDeadCaptureFolders } from '../features/capture/main-process/runs.js'
import { removeDeadLinks } from '../features/capture/short-paths.js'
import { type ProjectFolder, sessionsIn } from './locate.js'

const NOTHING_KEPT = 'This project has no kept sessions. If its tests use a root of their own, pass --root.'

function newestFirst(projectFolders: ProjectFolder[]): KeptSession[] {
  return projectFolders.flatMap(sessionsIn).sort((a, b) => Date.parse(b.time) - Date.parse(a.time))
}

export function listAsJson(projectFolders: ProjectFolder[]): string {
  return JSON.stringify(newestFirst(projectFolders), null, 2)
}

export function list(projectFolders: ProjectFolder[], all: boolean): string {
  const namesProjects = all || new Set(projectFolders.map(({ project }) => project)).size > 1
  const runs = projectFolders.flatMap((projectFolder) => projectFolder.runs.map((run) => ({ run, projectFolder })))
  const paragraphs = runs
    .sort((a, b) => b.run.startedAt - a.run.startedAt)
    .flatMap(({ run, projectFolder }) => {
      const started = new Date(run.startedAt).toISOString().replace(/T(.{8}).*/, ' $1 UTC')
      const place = `${run.host && ` on ${run.host}`}${namesProjects ? ` in ${projectFolder.project}` : ''}`
      const lines = sessionsIn({ ...projectFolder, runs: [run] }).flatMap((session) => describeSession(session, false))
      return lines.length > 0
        ? [`Run of ${started}${printable(place)}${run.isLive ? ' (running)' : ''}`, ...lines].join('\n  ')
        : []
    })
  return (
    paragraphs.join('\n\n') ||
    (all ? 'No project has kept sessions. For a root of their own, pass --root.' : NOTHING_KEPT)
  )
}

export function newestPath(projectFolders: ProjectFolder[], text: string): string {
  const sessions = newestFirst(projectFolders)
  if (sessions.length === 0) throw new TempSessionError(NOTHING_KEPT)
  // Records have forward slashes, and a Windows shell completes a path with the other kind.
  const normal = (words: string): string => foldCase(words).replaceAll('\\', '/')
  const wanted = normal(text).replace(/^\.\//, '')
  const match = sessions.find(({ file, test, name }) =>
    [`${file} > ${test}`, name].some((words) => normal(words).includes(wanted)),
  )
  if (match) return match.path
  throw new TempSessionError(`No kept session matches ${quote(text)}. See them all with: vitest-temp-session list`)
}

export function clean(projectFolders: ProjectFolder[]): { report: string; warnings: string[] } {
  const own = projectFolders.filter(({ onlyFor }) => !onlyFor)
  const runs = own.flatMap((projectFolder) => projectFolder.runs)
  const finished = runs.filter((run) => !run.isLive).map((run) => ({ run, bytes: sizeOf(run) }))
  // The runs are listed again, because one may have started or ended while the sizes were measured.
  const warnings = own.flatMap(({ folder }) => prune(folder, listRuns(folder, now()), 0))
  warnings.push(...removeDeadCaptureFolders(os.tmpdir()))
  removeDeadLinks(os.tmpdir())

  const removed = finished.filter(({ run }) => countSessions(run) > 0 && !lstatIfExists(run.folder))
  const sessions = removed.reduce((sum, { run }) => sum + countSessions(run), 0)
  const bytes = removed.reduce((sum, run) => sum + run.bytes, 0)
  const live = runs.length - finished.length
  const monorepos = new Set(projectFolders.flatMap(({ onlyFor, project }) => (onlyFor ? project : [])))
  const sentences = [
    removed.length > 0
      ? `Removed ${count(sessions, 'session')} from ${count(removed.length, 'run')} and freed ${formatBytes(bytes)}.`
      : 'Nothing removed.',
    ...(live > 0 ? [`Left ${count(live, 'run')} that may still be running.`] : []),
    ...[...monorepos].map(
      (project) =>
        `Left the runs of ${printable(project)}, which other packages share. To remove them, run clean there.`,
    ),
  ]
  return { report: sentences.join(' '), warnings }
}

function sizeOf(run: StoredRun): number {
  let bytes = 0
  for (const { path } of readSessions(run)) {
    try {
      if (!lstatIfExists(path)?.isDirectory()) continue
      for (const entry of walk(path, { isLenient: true }))
        if (entry.dirent.isFile()) bytes += lstatIfExists(entry.path)?.size ?? 0
    } catch {
      // What cannot be measured can still be removed.
    }
  }
  return bytes
}
