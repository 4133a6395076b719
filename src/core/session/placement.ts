// Finds the root for a session, and this run's folder in it.
import { contains } from '../disk/paths.js'
import { timeOrigin } from '../disk/system.js'
import { codeOf, ignoreErrors, messageOf, TempSessionError } from '../errors.js'
import { statePerKey } from '../shared-state.js'
import { projectPath } from '../store/layout.js'
import { UsedNames } from '../store/names.js'
import { pruneAtStart } from '../store/retention.js'
import { defaultRoot, makeDefaultRoot, makeProjectFolder } from '../store/root.js'
import { joinRun, type WorkerSlots } from '../store/run-folder.js'
import { removeDeadLinks } from '../store/short-paths.js'
import { printable, quote } from '../text.js'
import { runOfMainProcess, workerStart } from '../vitest/derived-run.js'
import { missingOptionalParts, providedRun, workerConfig, workerId } from '../vitest/internals.js'
import { type Owner, runnerState, type TestFile } from '../vitest/owner.js'
import type { ProvidedRun } from '../vitest/provided.js'
import { warn, warnOfMissingPart } from '../vitest/warnings.js'
import { projectRoot, type Settings } from './settings.js'

/** What a test file knows of its run. */
interface RunInfo {
  run: ProvidedRun
  defaultRoot: string
  /** By root. */
  runFolders: Map<string, string>
  names: UsedNames
}

/** Every session needs this before it touches the disk, so it is what throws if the runner could not be hooked. */
export const runInfoOf = statePerKey('run infos', (file: TestFile): RunInfo => {
  const { setupError } = runnerState()
  if (setupError) throw setupError
  const run = providedRun() ?? runWithoutPlugin(file)
  return { run, defaultRoot: defaultRoot(run.osTempDir), runFolders: new Map(), names: new UsedNames() }
})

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

function enterRunFolder({ file, task, stage }: Owner, settings: Settings, root: string): string {
  const { run, runFolders } = runInfoOf(file)
  if (!settings.root) makeDefaultRoot(root)
  const { folder, isNew } = joinRun(makeProjectFolder(root, run.marker.project), run)
  if (isNew) for (const warning of pruneAtStart(folder, settings.keepRuns)) warn(task, warning)
  // Without the plugin, nothing else removes the links of sessions that have been pruned.
  if (isNew && !providedRun()) ignoreErrors(() => removeDeadLinks(run.osTempDir))
  warnOfMissingPart(missingOptionalParts(task.type === 'test' && stage === 'running' ? task : undefined)[0])
  runFolders.set(root, folder)
  if (providedRun()) file.owner.task.meta.tempSessionRuns = [...runFolders.values()]
  return folder
}

function runWithoutPlugin(file: TestFile): ProvidedRun {
  const { cwd } = workerStart()
  // One of several `projects` has a name and a root of its own, under the folder where Vitest was started.
  const isOneOfSeveral = Boolean(workerConfig().name) && contains(projectPath(cwd), projectPath(projectRoot()))
  const run = runOfMainProcess(isOneOfSeveral ? cwd : projectRoot())
  return { ...run, slots: run.marker.pidStart === undefined ? slotsOf(file) : undefined }
}

// Without `/proc` we cannot read the main process's start time, so an earlier run with the same process id would get
// the same folder name. See `WorkerSlots`.
function slotsOf(file: TestFile): WorkerSlots {
  const { root, name } = workerConfig()
  const id = workerId()
  const slots = id === undefined ? [file.path] : [id, file.path]
  return { names: slots.map((slot) => `${root} ${name} ${slot}`), worker: `${process.pid} ${timeOrigin}` }
}
