// In watch mode, reruns the test files that used a changed folder: an expected one, or a source of `from` or `copy()`.
//
// The file watcher does not say who made a change, and reports it late. So its events only start a check. That compares
// each folder with how it was when a test last used it, which is after that test's own update.
import type { Reporter, Vitest } from 'vitest/node'
import { stampOfFolder } from '../core/disk/measure.js'
import { contains, forwardSlashes } from '../core/disk/paths.js'
import { fs, path } from '../core/disk/system.js'
import { quote } from '../core/text.js'
import type { UsedFolder } from '../core/vitest/provided.js'
import { projectFolderOf } from './projects.js'

// Less than Vitest's own delay, so that a file that is both imported and copied causes one rerun.
const DELAY_MS = 30
/** A test may itself change a folder that a test has used. Without a limit, those reruns would never end. */
const MAX_RERUNS_IN_A_ROW = 2
const KEEPS_CHANGING =
  'has changed during three runs in a row, so its tests are not rerun again. If a test writes there, use `ignore`.'
// For these, the default of `forceRerunTriggers` reruns all tests, wherever they are.
const CONFIG_FILE = /\/(package\.json|vite(st)?\.config\.[^/]+)$/

export class FolderWatcher implements Reporter {
  readonly #vitest: Vitest
  readonly #undecided = new Set<string>()
  #isRunning = true
  #rerunsInARow = 0
  #timer: NodeJS.Timeout | undefined
  /** Set only while {@link #rerun} emits its event. */
  #testsToRun: string[] | undefined

  constructor(vitest: Vitest) {
    this.#vitest = vitest
    // For a file that gets a list here, even an empty one, Vitest does not look for other tests to rerun.
    const testsToRun = (file: string): string[] | undefined =>
      this.#testsToRun ?? (this.#holdsBack(file) ? [] : undefined)
    vitest.config.watchTriggerPatterns = [...(vitest.config.watchTriggerPatterns ?? []), { pattern: /./, testsToRun }]
    vitest.vite.watcher.on('all', () => {
      clearTimeout(this.#timer)
      this.#timer = setTimeout(() => this.#isRunning || this.#rerun(this.#takeChanged()), DELAY_MS).unref()
    })
  }

  onTestRunStart(): void {
    this.#isRunning = true
  }

  // Not `onTestRunEnd`, after which Vitest still writes coverage and reports, perhaps into a folder that was copied.
  onWatcherStart(): void {
    const { config, logger, vite } = this.#vitest
    this.#isRunning = false
    for (const file of this.#undecided) vite.watcher.emit('change', file)
    this.#undecided.clear()
    // One that is gone by now was a test's own temporary folder.
    const exists = (folder: UsedFolder): boolean => fs.existsSync(folder.path)
    const outside = this.#folders().filter((folder) => !contains(path.resolve(config.root), folder.path))
    vite.watcher.add(outside.filter(exists).map((folder) => folder.path))

    const changed = this.#takeChanged().filter(exists)
    const isEndless = changed.length > 0 && this.#rerunsInARow === MAX_RERUNS_IN_A_ROW
    this.#rerunsInARow = changed.length > 0 && !isEndless ? this.#rerunsInARow + 1 : 0
    if (isEndless) logger.error(`temp session: ${quote(changed[0]?.path)} ${KEEPS_CHANGING}`)
    else this.#rerun(changed)
  }

  /** What each test file used in its latest run. */
  #allFolders(): UsedFolder[] {
    return this.#vitest.state.getFiles().flatMap(({ meta }) => Object.values(meta.tempSessionFolders ?? {}))
  }

  /** Without sessions and templates, as each run has its own. */
  #folders(): UsedFolder[] {
    const name = path.sep + projectFolderOf(this.#vitest) + path.sep
    return this.#allFolders().filter((folder) => !folder.path.includes(name))
  }

  /** Each change is given once. */
  #takeChanged(): UsedFolder[] {
    const stamps = new Map<string, string>()
    return this.#folders().filter((folder) => {
      const [key, earlier] = [JSON.stringify([folder.path, folder.ignore]), folder.stamp]
      folder.stamp = stamps.get(key) ?? stampOfFolder(folder.path, folder.ignore)
      stamps.set(key, folder.stamp)
      return folder.stamp !== earlier
    })
  }

  // By an event, so that Vitest joins this with other changes, applies its filters, and names the folder as the cause.
  #rerun(changed: UsedFolder[]): void {
    if (!changed[0]) return
    const [affected, all] = [new Set(changed), this.#allFolders()]
    // One test file builds a template for all. Those that copied it have used its sources too.
    for (const { copiedTo } of affected) {
      for (const folder of all) if (copiedTo && contains(copiedTo, folder.path)) affected.add(folder)
    }
    this.#testsToRun = [...affected].map(({ testFile }) => testFile)
    this.#vitest.vite.watcher.emit('change', changed[0].path)
    this.#testsToRun = undefined
  }

  /** Keeps a file such as `package.json` from rerunning all tests, if it is only a fixture or an expected file. */
  #holdsBack(file: string): boolean {
    if (!CONFIG_FILE.test(file)) return false
    // Vite 5 has no environments, and one graph.
    const environments = this.#vitest.projects.flatMap(({ vite }) => Object.values(vite.environments ?? [vite]))
    const modules = environments.flatMap(({ moduleGraph }) => [...moduleGraph.fileToModulesMap.keys()])
    // If a module beside it or below it has been imported, it can matter to any test.
    if (modules.some((module) => module.startsWith(`${forwardSlashes(path.dirname(file))}/`))) return false
    // Which folders the tests use is known only after the run.
    if (this.#isRunning) this.#undecided.add(file)
    return this.#isRunning || this.#folders().some((folder) => contains(folder.path, path.resolve(file)))
  }
}
