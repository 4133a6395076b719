// Marks the start and end of each run, and prints the summary. A reporter is the one hook that sees watch reruns.
import type { Reporter, TestModule, TestSpecification, Vitest } from 'vitest/node'
import { canonical } from '../core/disk/paths.js'
import { now, os, path } from '../core/disk/system.js'
import { couldNot } from '../core/errors.js'
import { formatSummary } from '../core/session/listing.js'
import { projectPath, rootOfRun, runName } from '../core/store/layout.js'
import { identify } from '../core/store/liveness.js'
import type { KeptSession } from '../core/store/record.js'
import { endRun } from '../core/store/retention.js'
import { defaultRoot, rememberRoots } from '../core/store/root.js'
import { type ProvidedRun, RUN_KEY } from '../core/vitest/provided.js'
import {
  makeCaptureFolder,
  removeCaptureFolder,
  removeDeadCaptureFolders,
  removeDeadLinks,
} from '../features/capture/short-paths.js'
import { sessionsOfCrashes } from './crashes.js'
import { optionsOf, projectFolderOf, rootsOf } from './projects.js'

const WATCH_TIDY_DELAY_MS = 1000

/** Projects may load separate copies of the plugin, which `instanceof` would not match. */
export function isRunReporter(reporter: unknown): reporter is RunReporter {
  return 'isTempSessionReporter' in Object(reporter)
}

export class RunReporter implements Reporter {
  readonly isTempSessionReporter = true
  readonly #osTempDir = os.tmpdir()
  #vitest: Vitest
  #run: ProvidedRun | undefined
  /** Undefined for a first run that began before this reporter was added. */
  #started: readonly TestSpecification[] | undefined

  /** One that is listed in a config learns of `vitest` in `onInit`. */
  constructor(vitest?: Vitest) {
    this.#vitest = vitest as Vitest
  }

  onInit(vitest: Vitest): void {
    this.#vitest = vitest
  }

  onTestRunStart(specifications: readonly TestSpecification[]): void {
    this.#started = specifications
    if (!this.#vitest.config.mergeReports) this.provideRun()
  }

  /** Starts a run if none is going on, and tells the projects. */
  provideRun(): void {
    const { projects, config } = this.#vitest
    // Ahead of Vitest 3's own listener, which exits on the spot.
    if (!this.#run) process.prependOnceListener('exit', this.#endEarly)
    this.#run ??= {
      name: runName(process.pid, process.getBuiltinModule('node:crypto').randomUUID()),
      marker: { ...identify(process.pid), project: projectPath(config.root) },
      osTempDir: this.#osTempDir,
    }
    const run = this.#run
    if (!run.captureFolder && projects.some((project) => optionsOf(project)?.capture)) {
      this.#guard('make a temp dir for `capture`, so nothing is captured', () => {
        const warnings = removeDeadCaptureFolders(run.osTempDir, now())
        run.captureFolder = makeCaptureFolder(run.osTempDir, { ...run.marker, startedAt: new Date().toISOString() })
        return warnings
      })
    }
    for (const project of projects) project.provide(RUN_KEY as never, run as never)
  }

  async onTestRunEnd(modules: readonly TestModule[]): Promise<void> {
    const summary = this.#sumUp(modules)
    if (!summary) return
    // Vitest calls all reporters at once; waiting a turn puts the summary after what they print.
    await new Promise(setImmediate)
    // On stderr, because stdout may carry JSON or XML.
    this.#vitest.logger.error(summary)
  }

  // Vitest exits without ending the run on Ctrl-C, and on 3 when a worker is killed.
  readonly #endEarly = (): void => {
    const folder = this.#run?.captureFolder
    const modules = (): TestModule[] =>
      this.#started?.flatMap(({ testModule }) => testModule ?? []) ?? this.#vitest.state.getTestModules()
    this.#guard('end the run', () => [this.#sumUp(modules()) ?? [], folder ? removeCaptureFolder(folder) : []].flat())
  }

  /** Ends the run. Undefined if it kept nothing. */
  #sumUp(modules: readonly TestModule[]): string | undefined {
    const run = this.#run
    this.#run = undefined
    process.off('exit', this.#endEarly)
    const sessions = keptIn(modules)
    // The folders in merged reports belong to other runs, and often to other machines.
    if (run) this.#guard('end the run', () => this.#end(run, modules, sessions))
    if (sessions.length === 0) return undefined
    const usual = canonical(defaultRoot(this.#osTempDir))
    const roots = run ? [...new Set(sessions.map(({ path: session }) => rootOfRun(path.dirname(session))))] : []
    rememberRoots(
      this.#vitest.config.root,
      roots.filter((root) => root !== usual),
    )
    return formatSummary(sessions, {
      showHosts: !run,
      root: roots.length === 1 && roots[0] !== usual ? roots[0] : undefined,
    })
  }

  /** Ends the run on disk, adds what crashed workers left to `sessions`, and returns warnings. */
  #end(run: ProvidedRun, modules: readonly TestModule[], sessions: KeptSession[]): string[] {
    const { projects, config } = this.#vitest
    // A worker that crashed never said which folders it used.
    const usual = projects
      .flatMap(rootsOf)
      .map((root) => canonical(path.join(root, projectFolderOf(this.#vitest), run.name)))
    const folders = [...new Set([...usual, ...modules.flatMap((module) => module.meta().tempSessionRuns ?? [])])]
    const warnings = folders.flatMap(endRun)
    const known = new Set(sessions.map((session) => session.path))
    sessions.push(
      ...sessionsOfCrashes(folders, modules, run.marker.project).filter((session) => !known.has(session.path)),
    )
    removeDeadLinks(this.#osTempDir)
    // Workers may still be tearing down their worker-scoped fixtures.
    this.#afterWorkers(config.watch ? WATCH_TIDY_DELAY_MS : config.teardownTimeout, () => [
      ...(warnings.length > 0 ? [] : folders.flatMap(endRun)),
      ...(run.captureFolder ? removeCaptureFolder(run.captureFolder) : []),
    ])
    return warnings
  }

  /** After `ms`, or when the process exits, whichever comes first. */
  #afterWorkers(ms: number, action: () => string[]): void {
    const tidy = (): void => {
      clearTimeout(timer)
      process.off('exit', tidy)
      this.#guard('tidy up', action)
    }
    const timer = setTimeout(tidy, ms).unref()
    process.prependOnceListener('exit', tidy)
  }

  // An error from a reporter would fail the run.
  #guard(job: string, action: () => string[]): void {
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
