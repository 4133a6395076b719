// Sets `capture` up in a worker. The plugin's setup file calls this for each test file, before the user's setup files.
import { canonical, contains } from '../../core/disk/paths.js'
import { os, path, withoutSpies } from '../../core/disk/system.js'
import { projectRoot } from '../../core/options/settings.js'
import { envObjects } from '../../core/process/env-objects.js'
import { processState } from '../../core/shared-state.js'
import { projectFolderName } from '../../core/store/layout.js'
import { defaultRoot } from '../../core/store/root.js'
import { providedRun, providedValues, workerConfig } from '../../core/vitest/internals.js'
import { listen } from '../../core/vitest/listeners.js'
import { currentFile } from '../../core/vitest/owner.js'
import type { ProvidedRun } from '../../core/vitest/provided.js'
import { tempVariables } from './auto.js'
import { Capture } from './capture.js'
import { Hints } from './keep/hints.js'
import { observeFs } from './observe/fs-calls.js'
import { CAPTURE_KEY, type CaptureOptions, type ProvidedCapture } from './options.js'
import { Origins } from './origins/origins.js'
import { Places } from './places/places.js'
import { PrivateTempDir } from './places/private-temp-dir.js'
import { Recorder } from './record/recorder.js'
import { Recording } from './record/recording.js'
import { WriteLog } from './record/write-log.js'

// With `isolate: false`, a module can save `os.tmpdir()` in one test file and use it in the next. So the private temp
// dir lasts as long as the worker does. It is held by the run's folder, as each rerun in watch mode has one of its own.
const state = processState('capture', () => new Map<string, { writeLog: WriteLog; tempDir?: PrivateTempDir }>())

// In the root of a project.
const NOT_THE_TESTS = ['node_modules', '.vite', '.vitest', '.vitest-attachments', '.vitest-dump', '.vitest-reports']

/** `inheritedFrom` is the folder of the root config, if the options come from there. */
export function startCapture(options: CaptureOptions, inheritedFrom: string | undefined): void {
  const { folders = [], tempDir: tempDirOption } = options
  const capture = providedValues()[CAPTURE_KEY] as ProvidedCapture | undefined
  const run = providedRun()
  // `vitest list` starts no run.
  if (!run || !capture) return
  const recording = withoutSpies(() => {
    const shared = state().get(capture.folder) ?? { writeLog: new WriteLog(capture.folder) }
    state().clear()
    state().set(capture.folder, shared)
    const isShared = tempDirOption === 'shared' || capture.didGlobalSetupUseTempDir
    if (!isShared) shared.tempDir ??= new PrivateTempDir(capture.folder, capture.caches)
    const tempDir = isShared ? undefined : shared.tempDir

    const [root, runRoot] = [canonical(projectRoot()), canonical(run.marker.project)]
    const roots: [string, ...string[]] = runRoot !== root && contains(runRoot, root) ? [root, runRoot] : [root]
    // A package's tests may write to `tmp` in the package, or in the working directory, which is the root config's.
    const bases = inheritedFrom ? [root, inheritedFrom] : [root]
    const places = new Places({
      roots,
      folders: folders.flatMap((folder) => bases.map((base) => path.resolve(base, folder))),
      osTempDirs: isShared ? [run.osTempDir, os.tmpdir()] : [run.osTempDir],
      privateTempDir: tempDir?.place,
      isIgnored: ignoredFolders(run, capture, roots),
    })
    if (tempDir) for (const env of envObjects()) Object.assign(env, tempVariables(tempDir.place.folder))
    return new Recording(capture, places, shared.writeLog, tempDir)
  })
  const origins = new Origins(recording.places.projectRoot)
  // In Bun's stacks, a frame of an async function can be a line or two off, and no origin is better than a wrong one.
  const tracer = process.versions.bun ? undefined : origins.tracer
  observeFs([recording.tempDir, new Recorder(recording), tracer].filter((observer) => observer !== undefined))
  listen('find the origins of changes', origins)
  listen('capture the temp files', new Capture(recording, origins, new Hints(recording, options, inheritedFrom)))
}

/** Sessions, dependencies and Vitest's own output can lie in a watched place, and are not what a test made. */
function ignoredFolders(run: ProvidedRun, capture: ProvidedCapture, roots: string[]): (folder: string) => boolean {
  const { coverage } = workerConfig()
  const folders = [defaultRoot(run.osTempDir), path.dirname(capture.folder)]
  const reports = coverage?.enabled && coverage.reportsDirectory
  if (reports) folders.push(path.resolve(projectRoot(), reports))
  const ignored = new Set([
    ...folders.map(canonical),
    ...roots.flatMap((root) => NOT_THE_TESTS.map((name) => path.join(root, name))),
    path.join(canonical(path.dirname(currentFile().path)), '__snapshots__'),
  ])
  const sessionsFolder = path.sep + projectFolderName(run.marker.project)
  return (folder) => ignored.has(folder) || folder.endsWith(sessionsFolder)
}
