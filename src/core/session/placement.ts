// Finds the root for a session, and this run's folder in it.
import { contains } from '../disk/paths.js'
import { os, realProcess, timeOrigin } from '../disk/system.js'
import { codeOf, messageOf, TempSessionError } from '../errors.js'
import { sharedState } from '../shared-state.js'
import { projectPath, runName } from '../store/layout.js'
import { identify } from '../store/liveness.js'
import { NameBook } from '../store/names.js'
import { pruneAtStart } from '../store/retention.js'
import { defaultRoot, makeDefaultRoot, makeProjectFolder } from '../store/root.js'
import { type Attendance, joinRun } from '../store/run-folder.js'
import { plain, quote } from '../text.js'
import { isInThread, providedRun, worker } from '../vitest/internals.js'
import { warn } from '../vitest/messages.js'
import type { Owner, TestFile } from '../vitest/owner.js'
import type { ProvidedRun } from '../vitest/provided.js'
import { projectRoot, type Settings } from './settings.js'

/** What a test file knows of its run. */
interface Place {
  run: ProvidedRun
  defaultRoot: string
  /** By root. */
  runFolders: Map<string, string>
  names: NameBook
}

const places = sharedState('places', () => new WeakMap<TestFile, Place>())

/** Where the worker started. First read when the package loads, before a test can change it. */
export const origin = sharedState('origin', () => ({
  osTempDir: os.tmpdir(),
  cwd: realProcess.cwd.call(process),
  parentPid: process.ppid,
}))

export function placeOf(file: TestFile): Place {
  let place = places().get(file)
  if (!place) {
    const run = providedRun() ?? runOfMainProcess(file)
    place = { run, defaultRoot: defaultRoot(run.osTempDir), runFolders: new Map(), names: new NameBook() }
    places().set(file, place)
  }
  return place
}

export function rootFor(file: TestFile, settings: Settings): string {
  return settings.root ?? placeOf(file).defaultRoot
}

/** Calls `make` with the run's folder, which is made first if need be. A fault of the disk gets words and a fix. */
export function inRunFolder<T>(owner: Owner, settings: Settings, make: (run: string) => T): T {
  const root = rootFor(owner.file, settings)
  const known = placeOf(owner.file).runFolders.get(root)
  try {
    try {
      if (known) return make(known)
    } catch (error) {
      // Something deleted the run folder, and it can be made again.
      if (codeOf(error) !== 'ENOENT') throw error
    }
    return make(enterRunFolder(owner, settings, root))
  } catch (error) {
    if (error instanceof TempSessionError) throw error
    throw new TempSessionError(
      `Cannot create a temp session under ${quote(root)}: ${plain(messageOf(error))}. ` +
        'Make that a writable folder with free space, or choose another with `root` or TEMP_SESSION_ROOT.',
      { cause: error },
    )
  }
}

function enterRunFolder({ file, task }: Owner, settings: Settings, root: string): string {
  const { run, runFolders } = placeOf(file)
  if (!settings.root) makeDefaultRoot(root)
  const { folder, isNew } = joinRun(makeProjectFolder(root, run.marker.project), run)
  if (isNew) for (const warning of pruneAtStart(folder, settings.keepRuns)) warn(task, warning)
  runFolders.set(root, folder)
  if (providedRun()) file.owner.task.meta.tempSessionRuns = [...runFolders.values()]
  return folder
}

// Without the plugin, all that the workers of a run share is the process that started them.
function runOfMainProcess(file: TestFile): ProvidedRun {
  const { cwd, osTempDir, parentPid } = origin()
  const main = identify(isInThread() ? process.pid : parentPid)
  // One of several `projects` has a name and a root of its own, under the folder where Vitest was started.
  const isOneOfSeveral = Boolean(worker().config.name) && contains(projectPath(cwd), projectPath(projectRoot()))
  return {
    name: runName(main.pid, JSON.stringify(main)),
    marker: { ...main, project: projectPath(isOneOfSeveral ? cwd : projectRoot()) },
    attendance: main.pidStart === undefined ? attendanceOf(file) : undefined,
    osTempDir,
  }
}

// With no `/proc`, nothing cheap tells the main process from an earlier one with its id.
function attendanceOf(file: TestFile): Attendance {
  const { ctx, config } = worker()
  const project = `${config.root} ${config.name} ${ctx?.pool}`
  return {
    seats: [`${project} ${ctx?.workerId}`, `${project} ${file.path}`],
    worker: `${process.pid} ${timeOrigin}`,
  }
}
