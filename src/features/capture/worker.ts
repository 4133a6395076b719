// Sets `capture` up in a worker. The plugin's setup file calls this for each test file, before the user's setup files.
import { canonical, contains } from '../../core/disk/paths.js'
import { os, path, withoutSpies } from '../../core/disk/system.js'
import { envObjects } from '../../core/session/env-objects.js'
import { projectRoot } from '../../core/session/settings.js'
import { sharedState } from '../../core/shared-state.js'
import { projectFolderName } from '../../core/store/layout.js'
import { defaultRoot } from '../../core/store/root.js'
import { providedRun, providedValues, workerConfig } from '../../core/vitest/internals.js'
import { listen } from '../../core/vitest/listeners.js'
import { currentFile } from '../../core/vitest/owner.js'
import { tempVariables } from './auto.js'
import { Capture } from './capture.js'
import { Hints } from './keep/hints.js'
import { CAPTURE_KEY, type CaptureOptions, type ProvidedCapture } from './options.js'
import { Origins } from './origins/origins.js'
import { observeFs } from './record/fs-wrappers.js'
import { Places } from './record/places.js'
import { PrivateTempDir } from './record/private-temp-dir.js'
import { Recorder } from './record/recorder.js'
import { Recording } from './record/recording.js'
import { WriteLog } from './record/write-log.js'

interface WorkerState {
  runFolder?: string
  writeLog?: WriteLog
  tempDir?: PrivateTempDir
}

// With `isolate: false`, a module can save `os.tmpdir()` in one test file and use it in the next. So the private temp
// dir lasts as long as the worker does.
const state = sharedState('capture', (): WorkerState => ({}), process)

// In the root of a project.
const NOT_THE_TESTS = ['node_modules', '.vite', '.vitest', '.vitest-attachments', '.vitest-dump', '.vitest-reports']

/** `inheritedFrom` is the folder of the root config, if the options come from there. */
export function startCapture(options: CaptureOptions, inheritedFrom: string | undefined): void {
  const { folders = [], tempDir: tempDirOption } = options
  const run = providedValues()[CAPTURE_KEY] as ProvidedCapture | undefined
  const { osTempDir, marker } = providedRun() ?? {}
  // `vitest list` starts no run.
  if (!run || !osTempDir || !marker) return
  const recording = withoutSpies(() => {
    const shared = state()
    // Each rerun in watch mode has a folder of its own.
    if (shared.runFolder !== run.folder)
      Object.assign(shared, { runFolder: run.folder, writeLog: undefined, tempDir: undefined })
    shared.writeLog ??= new WriteLog(run.folder)
    const isShared = tempDirOption === 'shared' || run.didGlobalSetupUseTempDir
    if (!isShared) shared.tempDir ??= new PrivateTempDir(run.folder, run.caches)
    const tempDir = isShared ? undefined : shared.tempDir

    const [root, runRoot] = [canonical(projectRoot()), canonical(marker.project)]
    const roots: [string, ...string[]] = runRoot !== root && contains(runRoot, root) ? [root, runRoot] : [root]
    // A package's tests may write to `tmp` in the package, or in the working directory, which is the root config's.
    const bases = inheritedFrom ? [root, inheritedFrom] : [root]
    const places = new Places({
      roots,
      folders: folders.flatMap((folder) => bases.map((base) => path.resolve(base, folder))),
      osTempDirs: isShared ? [osTempDir, os.tmpdir()] : [osTempDir],
      privateTempDir: tempDir?.place,
      isIgnored: ignoredFolders(osTempDir, marker.project, run, roots),
    })
    if (tempDir) for (const env of envObjects()) Object.assign(env, tempVariables(tempDir.place.folder))
    return new Recording(run, places, shared.writeLog, tempDir)
  })
  const origins = new Origins(recording.places.projectRoot)
  // In Bun's stacks, a frame of an async function can be a line or two off, and no origin is better than a wrong one.
  observeFs([new Recorder(recording), ...(process.versions.bun ? [] : [origins.tracer])])
  listen('find the origins of changes', origins)
  listen('capture the temp files', new Capture(recording, origins, new Hints(recording, options, inheritedFrom)))
}

/** Sessions, dependencies and Vitest's own output can lie in a watched place, and are not what a test made. */
function ignoredFolders(
  osTempDir: string,
  project: string,
  run: ProvidedCapture,
  roots: string[],
): (folder: string) => boolean {
  const { coverage } = workerConfig()
  const reports = coverage?.enabled && coverage.reportsDirectory
  const folders = [
    defaultRoot(osTempDir),
    path.dirname(run.folder),
    reports ? path.resolve(projectRoot(), reports) : [],
  ]
  const ignored = new Set([
    ...folders.flat().map(canonical),
    ...roots.flatMap((root) => NOT_THE_TESTS.map((name) => path.join(root, name))),
    path.join(canonical(path.dirname(currentFile().path)), '__snapshots__'),
  ])
  const sessionsFolder = path.sep + projectFolderName(project)
  return (folder) => ignored.has(folder) || folder.endsWith(sessionsFolder)
}
