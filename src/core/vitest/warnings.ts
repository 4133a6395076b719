// Prints a worker's warnings. They go straight to its stderr, which Vitest passes on as it is. As a test's console
// output, they would be dropped under `silent`, and by the reporter for coding agents.
import { realStderr, withoutSpies } from '../disk/system.js'
import { couldNot, ignoreErrors, missingPart } from '../errors.js'
import { sharedState } from '../shared-state.js'
import { defaultRoot, makeDefaultRoot, makeProjectFolder } from '../store/root.js'
import { joinRun, setFlagOnce } from '../store/run-folder.js'
import { printable, shortHash } from '../text.js'
import { callingOwners } from './calling-code.js'
import { runOfMainProcess, workerStart } from './derived-run.js'
import { isInVitest, providedRun, type Task, workerConfig } from './internals.js'
import { currentFile } from './owner.js'
import { titlesOf } from './task-tree.js'
import { finishesWithin } from './timers.js'

const PRINT_TIMEOUT_MS = 1000

const printing = sharedState('printing', (): { last?: Promise<unknown> } => ({}))

/** Prints a warning about `task`, or else about the calling code. A task gets each warning once. Never throws. */
export function warn(task: Task | undefined, message: string): void {
  if (!isInVitest()) return void print(message)
  // Among concurrent tests, the calling one can be unknown. The warning then names the file alone.
  const subject = task ?? ignoreErrors(() => callingOwners()[0]?.task)
  const text = `${message}\n  in ${printable(placeOf(subject))}`
  const printed = currentFile().warnings
  if (!printed.has(text)) print(text)
  printed.add(text)
}

function placeOf(task: Task | undefined): string {
  const { name: project } = workerConfig()
  const file = task?.file ?? currentFile().owner.task
  return (project ? `[${project}] ` : '') + [file.name, ...titlesOf(task)].join(' > ')
}

/** For a warning that every worker would give. The first to create a file for it in the run's folder prints it. */
export function warnOnceInRun(message: string): void {
  // Without the run's folder, we cannot tell whether another worker has printed it. So each worker does.
  const setFlag = (): boolean => setFlagOnce(defaultRunFolder(), `warned-${shortHash(message)}`)
  if (ignoreErrors(() => withoutSpies(setFlag)) ?? true) print(message)
}

function defaultRunFolder(): string {
  const run = providedRun() ?? runOfMainProcess(workerStart().cwd)
  const root = defaultRoot(run.osTempDir)
  makeDefaultRoot(root)
  return joinRun(makeProjectFolder(root, run.marker.project), run).folder
}

/** For a private part of Vitest that sessions can do without. */
export function warnOfMissingPart(name: string | undefined): void {
  if (name) warnOnceInRun(couldNot('rely on this Vitest, so a few features may fail', missingPart(name)))
}

/** Bypasses any spy on `process.stderr.write`. */
export function print(text: string): void {
  const { write } = Object.getPrototypeOf(realStderr)
  printing().last = new Promise((resolve) => write.call(realStderr, `\n${text}\n\n`, resolve)).catch(() => {})
}

/** Await this before a file ends. In a thread, stderr is asynchronous, and Vitest can end the worker first. */
export async function finishPrinting(): Promise<void> {
  const { last } = printing()
  if (last) await finishesWithin(PRINT_TIMEOUT_MS, last)
}
