// Finds the owner of the code that is running now. While tasks run one at a time, that is the one that started last. In
// concurrent tests and after a timeout it is not, so the owner is kept in AsyncLocalStorage. That slows every promise
// before Node 24, so it is used in those two cases only.
import { ignoreErrors, TempSessionError } from '../errors.js'
import { asyncStorage } from '../shared-state.js'
import { quote } from '../text.js'
import { collectingSuite, providedOptions, type Task } from './internals.js'
import { currentFile, Owner, refuseFinished, runnerState } from './owner.js'
import { isFile, overlapsOthers, parentOf, wasSkippedAtRuntime } from './task-tree.js'

const ownerStorage = asyncStorage<Owner>('owner')

/** The owner for `task`, or else for the calling code. Throws rather than guess. */
export function ownerFor(task?: Task): Owner {
  const file = currentFile()
  const owner = task ? (existingOwner(task) ?? addOwner(task)) : callingOwner()
  if (task && overlapsOthers(task)) storeOwner(owner)
  if (owner === file.owner) owner.assertRunning()
  return owner
}

/** Like {@link ownerFor}, but falls back to the file if the calling test is unknown. */
export function nearestKnownOwner(): Owner {
  return ignoreErrors(() => ownerFor()) ?? ownerFor(currentFile().owner.task)
}

/** The owners around the calling code, innermost first. */
export function callingOwners(): Owner[] {
  const owners: Owner[] = []
  const file = currentFile()
  for (let task: Task | undefined = callingOwner().task; task && !isFile(task); task = parentOf(task)) {
    const owner = existingOwner(task)
    if (owner) owners.push(owner)
  }
  return [...owners, file.owner]
}

/** Call this before the runner's next `await`, or the task's hooks and body will not inherit the stored owner. */
export function storeOwnerIfNeeded(owner: Owner): void {
  if (owner.file.hasTimeouts || (overlapsOthers(owner.task) && providedOptions())) storeOwner(owner)
}

/** The owner that the calling code inherited, which may have finished since. Undefined where none had to be stored. */
export function storedOwner(): Owner | undefined {
  const stored = ownerStorage().getStore()
  return stored && stored.file === currentFile() ? stored : undefined
}

export function existingOwner(task: Task): Owner | undefined {
  return isFile(task) ? currentFile().owner : runnerState().owners.get(task)
}

/** Makes `owner` the stored owner of the running code and of all async work that it starts. */
function storeOwner(owner: Owner): void {
  if (ownerStorage().getStore() !== owner) ownerStorage().enterWith(owner)
}

// For a suite whose `describe` callback is running. A task that has a result and no owner has already finished,
// unless the runner could not be hooked.
function addOwner(task: Task): Owner {
  if (task.result && !runnerState().setupError) refuseFinished(task)
  const owner = new Owner(task, currentFile())
  runnerState().owners.set(task, owner)
  return owner
}

function callingOwner(): Owner {
  const file = currentFile()
  const { running, setupError } = runnerState()
  const latest = [...running].findLast((owner) => !wasSkippedAtRuntime(owner.task))
  if (!latest) {
    // After a `setupError`, `collectingSuite()` may throw. `runInfoOf` throws that error once a session is opened.
    const suite = file.owner.stage === 'finished' || setupError ? undefined : collectingSuite().suite
    return suite ? (existingOwner(suite) ?? addOwner(suite)) : file.owner
  }
  const caller = storedOwner()
  if (file.hasTimeouts) refuseLateCall(caller, latest)
  if (!overlapsOthers(latest.task)) return latest
  if (caller) return runningAround(caller.task)
  throw new TempSessionError(
    'Tests run concurrently here, so the owner of this temp session is unknown. Pass the task from the test context, ' +
      'as in tempSession({ task }), or add tempSessionPlugin() to the Vitest config.',
  )
}

function runningAround(task: Task): Owner {
  const owner = wasSkippedAtRuntime(task) ? undefined : existingOwner(task)
  return owner ?? runningAround(parentOf(task) ?? currentFile().owner.task)
}

function refuseLateCall(caller: Owner | undefined, latest: Owner): void {
  const isLate = caller
    ? caller.stage === 'finished' && caller.hasTimedOut
    : latest.kind === 'test' && latest.startedAfterTimeout
  if (!isLate) return
  throw new TempSessionError(
    `This call ${caller ? `comes from ${quote(caller.task.name)}, which` : 'may come from a test that'} timed out ` +
      'and can no longer own a temp session. Stop that work when the test ends, or pass tempSession({ task }).',
  )
}
