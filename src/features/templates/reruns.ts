// Without the plugin, all the runs of one Vitest process share a run folder. Watch mode, editors and Stryker start
// many, and each must build its templates again. Vitest does not tell a worker that a new run has begun.
//
// But within one run, no test file runs twice and no two workers have the same id. So a worker records its file and
// its id beside the templates. If either is recorded already, this is a rerun, and it gets a new folder. Vitest 3 does
// not reuse worker ids in a later run, so there only a repeated file reveals a rerun.
import { fs, namesIn, path, writeIfNew } from '../../core/disk/system.js'
import { ignoreMissing } from '../../core/errors.js'
import { sharedState } from '../../core/shared-state.js'
import { identify, isRunning, ownThreadId } from '../../core/store/liveness.js'
import { removeOrWarn } from '../../core/store/retention.js'
import { MAX_TRIES, reserveFile } from '../../core/store/run-folder.js'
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
    for (let tries = 1; !recordIn(folderOf(number), file); tries++) {
      if (tries === MAX_TRIES) throw new Error(`the disk has refused ${MAX_TRIES} folders for templates as taken`)
      // The folder before the one just tried. Another file of this run may still get its templates from that newer one.
      removeIfUnused(folderOf(number - 1))
      number++
    }
    knownNumbers().set(file, number)
  }
  return folderOf(number)
}

/** Records the file and this worker's id. False if `folder` has the file already, or the id from another worker. */
function recordIn(folder: string, file: TestFile): boolean {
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
