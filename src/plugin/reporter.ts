// Marks the start and end of each run, and prints the summary. A reporter is the one hook that sees watch reruns.

import type { Reporter, TestModule, TestSpecification, Vitest } from 'vitest/node'
import { canonical } from '../core/disk/paths.js'
import { os, path } from '../core/disk/system.js'
import { couldNot } from '../core/errors.js'
import { projectPath, rootOfRun, runName, runOfSession } from '../core/store/layout.js'
import { identify } from '../core/store/liveness.js'
import type { KeptSession } from '../core/store/record.js'
import { endRun, makeRoom } from '../core/store/retention.js'
import { defaultRoot, rememberRoots } from '../core/store/root.js'
import { removeDeadLinks } from '../core/store/short-paths.js'
import { formatSummary } from '../core/store/summary.js'
import { type ProvidedRun, RUN_KEY } from '../core/vitest/provided.js'
import { CaptureRuns, endCaptureRun, removeDeadCaptureFolders } from '../features/capture/main-process/runs.js'
import type { ProvidedCapture } from '../features/capture/options.js'
import { decoratorHints } from '../features/decorator-syntax/hint.js'
import { sessionsOfCrashes } from './crashes.js'
import { offExit, onExit } from './exit.js'
import { hasOwnGlobalSetup, hasTransforms, hideSessions, optionsOf, projectFoldersOf } from './projects.js'
import { FolderWatcher } from './watch.js'

const WATCH_CLEAN_UP_DELAY_MS = 1000

/**
 * Returns the reporter that all projects share. If there is none yet, it adds one to the list that `listOf` gives.
 * The reporter has no options of its own. It reads each project's with `optionsOf`.
 */
export function addReporter(vitest: Vitest, listOf: (vitest: Vitest) => unknown[]): RunReporter {
  const existing = (vitest.config.reporters as unknown[]).find(isRunReporter)
  if (existing) return existing
  hideSessions(vitest)
  const reporter = new RunReporter(vitest)
  listOf(vitest).push(reporter, ...(vitest.config.watch ? [new FolderWatcher(vitest)] : []))
  return reporter
}

// Each project can load its own copy of the plugin, so `instanceof` would not do.
function isRunReporter(reporter: unknown): reporter is RunReporter {
  return 'isTempSessionReporter' in Object(reporter)
}

class RunReporter implements Reporter {
  readonly isTempSessionReporter = true
  readonly #osTempDir = os.tmpdir()
  readonly #vitest: Vitest
  #run: ProvidedRun | undefined
  #captureRuns: CaptureRuns | undefined
  #capture: ProvidedCapture | undefined
  /** Undefined for a first run that began before this reporter was added. */
  #started: readonly TestSpecification[] | undefined

  constructor(vitest: Vitest) {
    this.#vitest = vitest
  }

  onTestRunStart(specifications: readonly TestSpecification[]): void {
    this.#started = specifications
    this.provideRun()
  }

  /** Starts a run if none is going on, and tells the projects. */
  provideRun(): void {
    const { projects, config } = this.#vitest
    // Merging reports runs no test.
    if (config.mergeReports) return
    onExit(this.#endEarly)
    // Tests that open no session need the space too, and so does Vitest, which writes to the OS temp dir.
    const projectFolders = new Set(this.#run ? [] : projects.flatMap(projectFoldersOf))
    this.#warnOnError('free disk space', () => [...projectFolders].flatMap((folder) => makeRoom(folder)))
    this.#run ??= {
      name: runName(process.pid, process.getBuiltinModule('node:crypto').randomUUID()),
      marker: { ...identify(process.pid), project: projectPath(config.root) },
      osTempDir: this.#osTempDir,
      isWatchMode: config.watch,
    }
    const run = this.#run
    for (const project of projects) project.provide(RUN_KEY as never, run as never)
    if (!projects.some((project) => optionsOf(project)?.capture)) return
    this.#warnOnError('make a folder for `capture`, so nothing is captured', () => {
      const warnings = this.#capture ? [] : removeDeadCaptureFolders(run.osTempDir)
      this.#captureRuns ??= new CaptureRuns(this.#vitest)
      this.#capture ??= this.#captureRuns.start(run)
      this.#captureRuns.provide(this.#capture, hasOwnGlobalSetup(this.#vitest))
      return warnings
    })
  }

  async onTestRunEnd(modules: readonly TestModule[]): Promise<void> {
    const hints = decoratorHints(modules.filter(({ project }) => !hasTransforms(project)))
    const summary = [...hints, this.#endRunAndSummarize(modules) ?? []].flat().join('\n')
    if (!summary) return
    // Vitest calls all reporters at once; waiting a turn puts the summary after what they print.
    await new Promise(setImmediate)
    // On stderr, because stdout may carry JSON or XML.
    this.#vitest.logger.error(summary)
  }

  // Vitest exits without calling `onTestRunEnd` on Ctrl-C. Vitest 3 also does when a worker is killed.
  readonly #endEarly = (): void => {
    const modules = (): TestModule[] =>
      this.#started?.flatMap(({ testModule }) => testModule ?? []) ?? this.#vitest.state.getTestModules()
    this.#warnOnError('end the run', () => [this.#endRunAndSummarize(modules()) ?? []].flat())
  }

  /** Returns undefined if the run kept nothing. */
  #endRunAndSummarize(modules: readonly TestModule[]): string | undefined {
    const run = this.#run
    this.#run = undefined
    offExit(this.#endEarly)
    const sessions = keptIn(modules)
    // The folders in merged reports belong to other runs, and often to other machines.
    if (run) this.#warnOnError('end the run', () => this.#end(run, modules, sessions))
    if (sessions.length === 0) return undefined
    const areMerged = !run
    const usual = canonical(defaultRoot(this.#osTempDir))
    const roots = run ? [...new Set(sessions.map(({ path: session }) => rootOfRun(runOfSession(session))))] : []
    // The default root too, as the command line may be run with another `TMPDIR`.
    rememberRoots(this.#vitest.config.root, roots)
    return formatSummary(sessions, areMerged, roots.length === 1 && roots[0] !== usual ? roots[0] : undefined)
  }

  /** Ends the run on disk, adds what crashed workers left to `sessions`, and returns warnings. */
  #end(run: ProvidedRun, modules: readonly TestModule[], sessions: KeptSession[]): string[] {
    const { projects, config } = this.#vitest
    const capture = this.#capture
    this.#capture = undefined
    // A worker that crashed never said which folders it used.
    const usual = projects.flatMap(projectFoldersOf).map((folder) => canonical(path.join(folder, run.name)))
    const folders = [...new Set([...usual, ...modules.flatMap((module) => module.meta().tempSessionRuns ?? [])])]
    const warnings = folders.flatMap(endRun)
    const known = new Set(sessions.map((session) => session.path))
    const ofCrashes = sessionsOfCrashes(folders, modules, run.marker.project)
    sessions.push(...ofCrashes.filter((session) => !known.has(session.path)))
    removeDeadLinks(this.#osTempDir)
    // Workers may still be tearing down their worker-scoped fixtures.
    this.#afterWorkersExit(config.watch ? WATCH_CLEAN_UP_DELAY_MS : config.teardownTimeout, () => [
      ...(warnings.length > 0 ? [] : folders.flatMap(endRun)),
      ...(capture ? endCaptureRun(capture, this.#osTempDir) : []),
    ])
    return warnings
  }

  /** After `ms`, or when the process exits, whichever comes first. */
  #afterWorkersExit(ms: number, action: () => string[]): void {
    const cleanUp = (): void => {
      clearTimeout(timer)
      offExit(cleanUp)
      this.#warnOnError('clean up after the run', action)
    }
    const timer = setTimeout(cleanUp, ms).unref()
    onExit(cleanUp)
  }

  // `action` returns warnings. What it throws becomes one too, because an error in a reporter would fail the run.
  #warnOnError(job: string, action: () => string[]): void {
    try {
      for (const warning of action()) this.#vitest.logger.error(warning)
    } catch (error) {
      this.#vitest.logger.error(couldNot(job, error))
    }
  }
}

function keptIn(modules: readonly TestModule[]): KeptSession[] {
  const tasks = modules.flatMap((module) => [module, ...module.children.allSuites(), ...module.children.allTests()])
  const sessions = tasks.flatMap((task) => task.meta().tempSessions ?? [])
  // A suite's session is also listed on one of its tests.
  return [...new Map(sessions.map((session) => [`${session.host} ${session.path}`, session])).values()]
}
