import { foldCase } from '../core/disk/segment.js'
import { lstatIfExists, now, os } from '../core/disk/system.js'
import { TempSessionError } from '../core/errors.js'
import { countSessions, listRuns, readSessions } from '../core/store/inventory.js'
import { idOfSession } from '../core/store/layout.js'
import { type KeptSession, totalBytes } from '../core/store/record.js'
import { prune } from '../core/store/retention.js'
import { removeDeadLinks } from '../core/store/short-paths.js'
import { describeSession } from '../core/store/summary.js'
import { count, formatBytes, printable, quote } from '../core/text.js'
import { removeDeadCaptureFolders } from '../features/capture/main-process/runs.js'
import { type ProjectFolder, sessionsIn } from './locate.js'
import type { Scope } from './scope.js'

const NOTHING_KEPT = 'This project has no kept sessions. If its tests use a root of their own, pass --root.'

/** What a command prints: `lines` on stdout, and then `warnings` on stderr. */
export interface Output {
  lines: Iterable<string>
  warnings?: string[]
}

function newestFirst({ projectFolders, text }: Scope): KeptSession[] {
  const sessions = projectFolders.flatMap(sessionsIn).filter((session) => matches(session, text))
  return sessions.sort((a, b) => Date.parse(b.time) - Date.parse(a.time))
}

function matches({ file, test, name, path }: KeptSession, text: string): boolean {
  // Records have forward slashes, and a Windows shell completes a path with the other kind.
  const normal = (words: string): string => foldCase(words).replaceAll('\\', '/')
  const wanted = normal(text).replace(/^\.\//, '')
  // The path may be the one that it had on another machine.
  const isItsPath = `/${wanted}`.endsWith(`/${normal(idOfSession(path))}`)
  return isItsPath || [`${file} > ${test}`, name].some((words) => normal(words).includes(wanted))
}

function noMatchFor(text: string): string {
  return text ? `No kept session matches ${quote(text)}. See them all with: vitest-temp-session list` : NOTHING_KEPT
}

export function formatTime(time: number | string): string {
  return new Date(time).toISOString().replace(/T(.{8}).*/, ' $1 UTC')
}

export function listAsJson(scope: Scope): string {
  return JSON.stringify(newestFirst(scope), null, 2)
}

export function list({ projectFolders, text }: Scope, all: boolean): string {
  const namesProjects = all || new Set(projectFolders.map(({ project }) => project)).size > 1
  const runs = projectFolders.flatMap((projectFolder) => projectFolder.runs.map((run) => ({ run, projectFolder })))
  const paragraphs = runs
    .sort((a, b) => b.run.startedAt - a.run.startedAt)
    .flatMap(({ run, projectFolder }) => {
      const place = `${run.host && ` on ${run.host}`}${namesProjects ? ` in ${projectFolder.project}` : ''}`
      const head = `Run of ${formatTime(run.startedAt)}${printable(place)}${run.isLive ? ' (running)' : ''}`
      const sessions = newestFirst({ projectFolders: [{ ...projectFolder, runs: [run] }], text })
      const lines = sessions.flatMap((session) => describeSession(session, false))
      return lines.length > 0 ? [head, ...lines].join('\n  ') : []
    })
  if (paragraphs.length > 0) return paragraphs.join('\n\n')
  return all && !text ? 'No project has kept sessions. For a root of their own, pass --root.' : noMatchFor(text)
}

export function newestSession(scope: Scope): KeptSession {
  const [match] = newestFirst(scope)
  if (match) return match
  throw new TempSessionError(newestFirst({ ...scope, text: '' }).length > 0 ? noMatchFor(scope.text) : NOTHING_KEPT)
}

export function clean(projectFolders: ProjectFolder[]): Required<Output> {
  const own = projectFolders.filter(({ onlyFor }) => !onlyFor)
  const runs = own.flatMap((projectFolder) => projectFolder.runs)
  const finished = runs.filter((run) => !run.isLive).map((run) => ({ run, bytes: totalBytes(readSessions(run)) }))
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
  return { lines: [sentences.join(' ')], warnings }
}
