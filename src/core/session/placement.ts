// Finds the root for a session, and this run's folder in it.
import { contains } from '../disk/paths.js'
import { now, timeOrigin, withoutSpies } from '../disk/system.js'
import { codeOf, ignoreErrors, messageOf, TempSessionError } from '../errors.js'
import { projectRoot, type Settings } from '../options/settings.js'
import { statePerKey } from '../shared-state.js'
import { projectPath } from '../store/layout.js'
import { ownThreadId } from '../store/liveness.js'
import { UsedNames } from '../store/names.js'
import { makeRoom, pruneAtStart } from '../store/retention.js'
import { defaultRoot, makeDefaultRoot, makeProjectFolder } from '../store/root.js'
import { joinRun, leaveRun, type WorkerSlots } from '../store/run-folder.js'
import { removeDeadLinks } from '../store/short-paths.js'
import { printable, quote, shortHash } from '../text.js'
import { runOfMainProcess, workerStart } from '../vitest/derived-run.js'
import {
  changedFiles,
  isInThread,
  missingOptionalParts,
  providedRun,
  providedValues,
  workerConfig,
  workerId,
} from '../vitest/internals.js'
import { listen } from '../vitest/listeners.js'
import { type Owner, runnerState, type TestFile } from '../vitest/owner.js'
import type { ProvidedRun } from '../vitest/provided.js'
import { warn, warnOfMissingPart } from '../vitest/warnings.js'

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
  const projectFolder = makeProjectFolder(root, run.marker.project)
  const warnings: string[] = []
  // On a full disk, not even the run's folder could be created.
  const { folder, isNew } = joinRun(projectFolder, run, () => warnings.push(...makeRoom(projectFolder)))
  if (isNew) warnings.push(...pruneAtStart(folder, settings.keepRuns))
  for (const warning of warnings) warn(task, warning)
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
  const slots = slotsOf(file)
  listen('note the end of the test file', {
    onFileEnd(owner) {
      const folders = owner.file === file ? runInfoOf(file).runFolders.values() : []
      for (const folder of folders) withoutSpies(() => leaveRun(folder, slots))
    },
  })
  return { ...run, slots }
}

/**
 * In one run, each test file runs once, and each worker id belongs to one worker. A rerun may repeat neither, but it can
 * differ in the files whose change caused it, or in what was provided, such as Stryker's mutant.
 */
function slotsOf(file: TestFile): WorkerSlots {
  const { root, name } = workerConfig()
  const threadId = isInThread() ? process.getBuiltinModule('node:worker_threads').threadId : 0
  const worker = `${ownThreadId()}-${threadId}-${timeOrigin}` as const
  const provided = process.getBuiltinModule('node:util').inspect(providedValues())
  const values = {
    [`${root} ${name} cause`]: shortHash([provided, ...changedFiles()].join('\n')),
    [`${root} ${name} ${workerId() ?? worker}`]: worker,
    // With the time, because a worker that Vitest keeps between runs can get the same file again.
    [`${root} ${name} ${file.path}`]: `${worker} ${now()}`,
  }
  return { values, worker }
}
