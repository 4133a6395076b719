// Finds the root for a session, and this run's folder in it.
import { contains } from '../disk/paths.js'
import { os, realProcess, timeOrigin } from '../disk/system.js'
import { codeOf, messageOf, TempSessionError } from '../errors.js'
import { sharedState } from '../shared-state.js'
import { projectPath, runName } from '../store/layout.js'
import { identify } from '../store/liveness.js'
import { UsedNames } from '../store/names.js'
import { pruneAtStart } from '../store/retention.js'
import { defaultRoot, makeDefaultRoot, makeProjectFolder } from '../store/root.js'
import { joinRun, type WorkerSlots } from '../store/run-folder.js'
import { printable, quote } from '../text.js'
import { isInThread, providedRun, worker } from '../vitest/internals.js'
import { warn } from '../vitest/messages.js'
import type { Owner, TestFile } from '../vitest/owner.js'
import type { ProvidedRun } from '../vitest/provided.js'
import { projectRoot, type Settings } from './settings.js'

/** What a test file knows of its run. */
interface RunInfo {
  run: ProvidedRun
  defaultRoot: string
  /** By root. */
  runFolders: Map<string, string>
  names: UsedNames
}

const runInfos = sharedState('runInfos', () => new WeakMap<TestFile, RunInfo>())

/**
 * The worker's starting state. index.ts reads it on import, before a test can change `TMPDIR` or the working directory.
 */
export const workerStart = sharedState('worker start', () => ({
  osTempDir: os.tmpdir(),
  cwd: realProcess.cwd.call(process),
  parentPid: process.ppid,
}))

export function runInfoOf(file: TestFile): RunInfo {
  let info = runInfos().get(file)
  if (!info) {
    const run = providedRun() ?? runOfMainProcess(file)
    info = { run, defaultRoot: defaultRoot(run.osTempDir), runFolders: new Map(), names: new UsedNames() }
    runInfos().set(file, info)
  }
  return info
}

export function rootFor(file: TestFile, settings: Settings): string {
  return settings.root ?? runInfoOf(file).defaultRoot
}

/**
 * Calls `make` with the run's folder, which is created if needed. A system error is rethrown with the root and a fix.
 */
export function inRunFolder<T>(owner: Owner, settings: Settings, make: (run: string) => T): T {
  const root = rootFor(owner.file, settings)
  const known = runInfoOf(owner.file).runFolders.get(root)
  try {
    try {
      if (known) return make(known)
    } catch (error) {
      // Something deleted the run folder. It is created again below.
      if (codeOf(error) !== 'ENOENT') throw error
    }
    return make(enterRunFolder(owner, settings, root))
  } catch (error) {
    if (error instanceof TempSessionError) throw error
    throw new TempSessionError(
      `Cannot create a temp session under ${quote(root)}: ${printable(messageOf(error))}. ` +
        'Make that a writable folder with free space, or choose another with `root` or TEMP_SESSION_ROOT.',
      { cause: error },
    )
  }
}

function enterRunFolder({ file, task }: Owner, settings: Settings, root: string): string {
  const { run, runFolders } = runInfoOf(file)
  if (!settings.root) makeDefaultRoot(root)
  const { folder, isNew } = joinRun(makeProjectFolder(root, run.marker.project), run)
  if (isNew) for (const warning of pruneAtStart(folder, settings.keepRuns)) warn(task, warning)
  runFolders.set(root, folder)
  if (providedRun()) file.owner.task.meta.tempSessionRuns = [...runFolders.values()]
  return folder
}

// Without the plugin, nobody tells the workers which run they belong to. They derive it from the main process.
function runOfMainProcess(file: TestFile): ProvidedRun {
  const { cwd, osTempDir, parentPid } = workerStart()
  const main = identify(isInThread() ? process.pid : parentPid)
  // One of several `projects` has a name and a root of its own, under the folder where Vitest was started.
  const isOneOfSeveral = Boolean(worker().config.name) && contains(projectPath(cwd), projectPath(projectRoot()))
  return {
    name: runName(main.pid, JSON.stringify(main)),
    marker: { ...main, project: projectPath(isOneOfSeveral ? cwd : projectRoot()) },
    slots: main.pidStart === undefined ? slotsOf(file) : undefined,
    osTempDir,
  }
}

// Without `/proc` we cannot read the main process's start time, so an earlier run with the same process id would get
// the same folder name. See `WorkerSlots`.
function slotsOf(file: TestFile): WorkerSlots {
  const { ctx, config } = worker()
  const project = `${config.root} ${config.name} ${ctx?.pool}`
  return {
    names: [`${project} ${ctx?.workerId}`, `${project} ${file.path}`],
    worker: `${process.pid} ${timeOrigin}`,
  }
}
