// Without the plugin, all the runs of one Vitest process share a run folder. Watch mode, editors and Stryker start
// many, and each must build its templates again. Nothing tells a worker that a run has begun. But a run has each test
// file once, and gives each worker id once. So these are written down, and whoever finds its own there is in a rerun.
// Vitest 3 never repeats a worker id, so there only the file shows one.
import { fs, namesIn, path, writeIfNew } from '../../core/disk/system.js'
import { ignoreMissing } from '../../core/errors.js'
import { sharedState } from '../../core/shared-state.js'
import { identify, isRunning, ownThreadId } from '../../core/store/liveness.js'
import { removeOrWarn } from '../../core/store/retention.js'
import { reserveFile } from '../../core/store/run-folder.js'
import { shortHash } from '../../core/text.js'
import { workerConfig, workerId } from '../../core/vitest/internals.js'
import type { TestFile } from '../../core/vitest/owner.js'
import { warn } from '../../core/vitest/warnings.js'

const SEEN = 'seen-'

const knownNumbers = sharedState('rerun numbers', () => new WeakMap<TestFile, number>())

/** The subfolder of `templates` for the run that `file` is in. It is named by a number, from 1. */
export function folderOfRerun(templates: string, file: TestFile): string {
  const folderOf = (number: number): string => path.join(templates, String(number))
  let number = knownNumbers().get(file)
  if (number === undefined) {
    number = Math.max(1, ...namesIn(templates).map(Number).filter(Number.isInteger))
    while (!join(folderOf(number), file)) {
      // Not the newest, which a file of this run may be about to join.
      removeIfUnused(folderOf(number - 1))
      number++
    }
    knownNumbers().set(file, number)
  }
  return folderOf(number)
}

/** False if this file has run in `folder` before, or another worker with this id has. */
function join(folder: string, file: TestFile): boolean {
  const { root, name } = workerConfig()
  const entryFor = (text: string): string => path.join(folder, SEEN + shortHash(`${root} ${name} ${text}`))
  fs.mkdirSync(folder, { recursive: true })
  const worker = JSON.stringify(identify(ownThreadId()))
  if (!writeIfNew(entryFor(file.path), worker)) return false
  // With `isolate: false`, one worker runs several files.
  return reserveFile(entryFor(workerId() ?? worker), worker)
}

// Stryker starts a run for each mutant, and all their templates would fill the disk.
function removeIfUnused(folder: string): void {
  const entries = namesIn(folder).filter((name) => name.startsWith(SEEN))
  const workers = entries.map((name) => ignoreMissing(() => fs.readFileSync(path.join(folder, name), 'utf8')))
  if (workers.some((worker) => !worker || isRunning(JSON.parse(worker)))) return
  for (const warning of removeOrWarn(folder)) warn(undefined, warning)
}
