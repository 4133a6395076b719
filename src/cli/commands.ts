import { walk } from '../core/disk/read-tree.js'
import { fold } from '../core/disk/segment.js'
import { entryAt, now, os } from '../core/disk/system.js'
import { TempSessionError } from '../core/errors.js'
import { describeSession } from '../core/session/listing.js'
import { countSessions, listRuns, readSessions, type StoredRun } from '../core/store/inventory.js'
import type { KeptSession } from '../core/store/record.js'
import { prune } from '../core/store/retention.js'
import { count, formatBytes, plain, quote } from '../core/text.js'
import { removeDeadCaptureFolders, removeDeadLinks } from '../features/capture/short-paths.js'
import { type Store, sessionsIn } from './locate.js'

const NOTHING_KEPT = 'This project has no kept sessions. If its tests use a root of their own, pass --root.'

function newestFirst(stores: Store[]): KeptSession[] {
  return stores.flatMap(sessionsIn).sort((a, b) => Date.parse(b.time) - Date.parse(a.time))
}

export function listAsJson(stores: Store[]): string {
  return JSON.stringify(newestFirst(stores), null, 2)
}

export function list(stores: Store[], all: boolean): string {
  const namesProjects = all || new Set(stores.map(({ project }) => project)).size > 1
  const runs = stores.flatMap((store) => store.runs.map((run) => ({ run, store })))
  const paragraphs = runs
    .sort((a, b) => b.run.startedAt - a.run.startedAt)
    .flatMap(({ run, store }) => {
      const started = new Date(run.startedAt).toISOString().replace(/T(.{8}).*/, ' $1 UTC')
      const place = `${run.host && ` on ${run.host}`}${namesProjects ? ` in ${store.project}` : ''}`
      const lines = sessionsIn({ ...store, runs: [run] }).flatMap((session) => describeSession(session, false))
      return lines.length > 0
        ? [`Run of ${started}${plain(place)}${run.isLive ? ' (running)' : ''}`, ...lines].join('\n  ')
        : []
    })
  return (
    paragraphs.join('\n\n') ||
    (all ? 'No project has kept sessions. For a root of their own, pass --root.' : NOTHING_KEPT)
  )
}

export function newestPath(stores: Store[], text: string): string {
  const sessions = newestFirst(stores)
  if (sessions.length === 0) throw new TempSessionError(NOTHING_KEPT)
  // Records have forward slashes, and a Windows shell completes a path with the other kind.
  const normal = (words: string): string => fold(words).replaceAll('\\', '/')
  const wanted = normal(text).replace(/^\.\//, '')
  const match = sessions.find(({ file, test, name }) =>
    [`${file} > ${test}`, name].some((words) => normal(words).includes(wanted)),
  )
  if (match) return match.path
  throw new TempSessionError(`No kept session matches ${quote(text)}. See them all with: vitest-temp-session list`)
}

export function clean(stores: Store[]): { report: string; warnings: string[] } {
  const own = stores.filter(({ onlyFor }) => !onlyFor)
  const runs = own.flatMap((store) => store.runs)
  const finished = runs.filter((run) => !run.isLive).map((run) => ({ run, bytes: sizeOf(run) }))
  // Measuring takes time, so it is a second look that decides what goes.
  const warnings = own.flatMap(({ folder }) => prune(folder, listRuns(folder, now()), 0))
  warnings.push(...removeDeadCaptureFolders(os.tmpdir(), now()))
  removeDeadLinks(os.tmpdir())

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
      for (const entry of walk(path, { isLenient: true }))
        if (entry.dirent.isFile()) bytes += entryAt(entry.path)?.size ?? 0
    } catch {
      // What cannot be measured can still be removed.
    }
  }
  return bytes
}
