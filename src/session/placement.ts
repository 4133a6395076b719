// Finds a new session its place: the root, this run's folder in it, and a free name in that.
import { contains } from '../disk/inside.js'
import { path, tmpdir, withoutSpies } from '../disk/node.js'
import { joinRun } from '../disk/runs/join-run.js'
import { runName } from '../disk/runs/layout.js'
import { identify } from '../disk/runs/process.js'
import { pruneAtStart } from '../disk/runs/prune.js'
import { defaultRoot, makeDefaultRoot, makeProjectFolder } from '../disk/runs/root.js'
import { SessionDirectory } from '../disk/runs/session-directory.js'
import { codeOf, messageOf, TempSessionError } from '../errors.js'
import { plain, quote } from '../text.js'
import { warn } from '../vitest/announce.js'
import { providedRun } from '../vitest/from-plugin.js'
import { type File, isInThread, realNow } from '../vitest/internals.js'
import type { Owner } from '../vitest/owner.js'
import type { ProvidedRun } from '../vitest/provided.js'
import { titlesOf } from '../vitest/task.js'
import { derivedStem, explicitStem, NameBook, type NameStem } from './names.js'
import { projectRoot, type Settings } from './settings.js'

// Read before any test can change them.
const atLoad = { osTempDir: tmpdir(), cwd: process.cwd(), parentPid: process.ppid }

interface FileState {
  run: ProvidedRun
  defaultRoot: string
  /** By root. */
  runFolders: Map<string, string>
  names: NameBook
}

const fileStates = new WeakMap<File, FileState>()

export function currentRun(file: File): ProvidedRun {
  return stateOf(file).run
}

export function rootFor(owner: Owner, settings: Settings): string {
  return settings.root ?? stateOf(owner.file).defaultRoot
}

export function placeSession(owner: Owner, settings: Settings, name: string | undefined): SessionDirectory {
  const { file, task } = owner
  const { runFolders, names } = stateOf(file)
  const root = rootFor(owner, settings)
  const stem = name ? explicitStem(name) : derivedStem(file.projectName, file.name, titlesOf(task))
  try {
    const known = runFolders.get(root)
    try {
      if (known) return claim(known, names, stem)
    } catch (error) {
      // Something deleted the run folder, and it can be made again.
      if (codeOf(error) !== 'ENOENT') throw error
    }
    return claim(
      withoutSpies(() => enterRunFolder(owner, settings)),
      names,
      stem,
    )
  } catch (error) {
    if (error instanceof TempSessionError) throw error
    throw new TempSessionError(
      `Cannot create a temp session under ${quote(root)}: ${plain(messageOf(error))}. ` +
        'Make that a writable folder with free space, or choose another with `root` or TEMP_SESSION_ROOT.',
      { cause: error },
    )
  }
}

function claim(run: string, names: NameBook, stem: NameStem): SessionDirectory {
  let directory = SessionDirectory.claim(run, names.next(stem))
  while (!directory) {
    const name = names.next(stem, (candidate) => SessionDirectory.isClaimed(run, candidate))
    directory = SessionDirectory.claim(run, name)
  }
  return directory
}

function enterRunFolder(owner: Owner, settings: Settings): string {
  const { file, task } = owner
  const { run, runFolders } = stateOf(file)
  const root = rootFor(owner, settings)
  if (!settings.root) makeDefaultRoot(root)
  const { folder, isNew } = joinRun(makeProjectFolder(root, run.marker.project), run, realNow)
  if (isNew) for (const warning of pruneAtStart(folder, settings.keepRuns, realNow())) warn(task, warning)
  runFolders.set(root, folder)
  if (providedRun()) file.meta.tempSessionRuns = [...runFolders.values()]
  return folder
}

function stateOf(file: File): FileState {
  let state = fileStates.get(file)
  if (!state) {
    const run = providedRun() ?? runOfMainProcess(file)
    state = { run, defaultRoot: defaultRoot(run.osTempDir), runFolders: new Map(), names: new NameBook() }
    fileStates.set(file, state)
  }
  return state
}

// Without the plugin, all that the workers of a run share is the process that started them.
function runOfMainProcess(file: File): ProvidedRun {
  const main = identify(isInThread() ? process.pid : atLoad.parentPid)
  // One of several `projects` has a name and a root of its own, under the folder where Vitest was started.
  const isOneOfSeveral = Boolean(file.projectName) && contains(atLoad.cwd, projectRoot())
  const project = isOneOfSeveral ? path.resolve(atLoad.cwd) : projectRoot()
  return {
    name: runName(main.pid, JSON.stringify(main)),
    marker: { ...main, project },
    osTempDir: atLoad.osTempDir,
  }
}
