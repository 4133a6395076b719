// Marks the start and end of each run, and prints the summary. A reporter is the one hook that sees watch reruns.
import type { Reporter, TestModule, Vitest } from 'vitest/node'
import { realPath } from '../disk/inside.js'
import { path, tmpdir } from '../disk/node.js'
import { rememberRoots } from '../disk/runs/known-roots.js'
import { rootOfRun, runName } from '../disk/runs/layout.js'
import { identify } from '../disk/runs/process.js'
import { endRun } from '../disk/runs/prune.js'
import type { KeptSession } from '../disk/runs/record.js'
import { defaultRoot } from '../disk/runs/root.js'
import { removeDeadLinks } from '../disk/runs/short-link.js'
import { type ProvidedRun, RUN_KEY } from '../vitest/provided.js'
import { formatSummary } from './summary.js'

export class RunReporter implements Reporter {
  /** Projects may load separate copies of the plugin, which `instanceof` would not match. */
  readonly isTempSessionReporter = true
  readonly #vitest: Vitest
  readonly #osTempDir = tmpdir()

  constructor(vitest: Vitest) {
    this.#vitest = vitest
  }

  onTestRunStart(): void {
    const { projects, config } = this.#vitest
    const run: ProvidedRun = {
      name: runName(process.pid, process.getBuiltinModule('node:crypto').randomUUID()),
      marker: { ...identify(process.pid), project: path.resolve(config.root) },
      osTempDir: this.#osTempDir,
    }
    for (const project of projects) project.provide(RUN_KEY as never, run as never)
  }

  async onTestRunEnd(modules: readonly TestModule[]): Promise<void> {
    const isMerge = Boolean(this.#vitest.config.mergeReports)
    const sessions = keptIn(modules)
    // The folders in merged reports belong to other runs, and often to other machines.
    const roots = isMerge ? [] : this.#end(modules, sessions)
    if (sessions.length === 0) return
    // Vitest calls all reporters at once; waiting a turn puts the summary after what they print.
    await new Promise(setImmediate)
    const root = roots.length === 1 && sessions.every((session) => rootOf(session) === roots[0]) ? roots[0] : undefined
    // On stderr, because stdout may carry JSON or XML.
    this.#vitest.logger.error(formatSummary(sessions, { showHosts: isMerge, root }))
  }

  /** Ends the run on disk, and returns the roots other than the default that it kept something in. */
  #end(modules: readonly TestModule[], sessions: KeptSession[]): string[] {
    const folders = new Set(modules.flatMap((module) => module.meta().tempSessionRuns ?? []))
    if (folders.size === 0) return []
    for (const warning of [...folders].flatMap((folder) => endRun(folder, Date.now())))
      this.#vitest.logger.error(warning)
    removeDeadLinks(this.#osTempDir)
    const usual = defaultRoot(realPath(path.resolve(this.#osTempDir)))
    const roots = [...new Set(sessions.map(rootOf))].filter((root) => root !== usual)
    rememberRoots(this.#vitest.config.root, roots)
    return roots
  }
}

function rootOf(session: KeptSession): string {
  return rootOfRun(path.dirname(session.path))
}

function keptIn(modules: readonly TestModule[]): KeptSession[] {
  const tasks = modules.flatMap((module) => [module, ...module.children.allSuites(), ...module.children.allTests()])
  const sessions = tasks.flatMap((task) => task.meta().tempSessions ?? [])
  // A suite's session is also listed on one of its tests.
  return [...new Map(sessions.map((session) => [`${session.host} ${session.path}`, session])).values()]
}
