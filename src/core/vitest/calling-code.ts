// Finds the owner of the code that is running. While tasks take turns, that is the one that started last; otherwise the
// answer travels with the async context. That slows every promise before Node 24, so it is used only where needed.
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { providedOptions, runnerParts, type Task } from './internals.js'
import { currentFile, Owner, refuseEnded, runnerState } from './owner.js'
import { hasLeftSilently, isFile, overlapsOthers, parentOf } from './task-tree.js'

/** The owner for `task`, or else for the calling code. Throws rather than guess. */
export function ownerFor(task?: Task): Owner {
  const file = currentFile()
  const { obstacle } = runnerState()
  if (obstacle) throw obstacle
  const owner = task ? (existingOwner(task) ?? addOwner(task)) : callingOwner()
  if (task && overlapsOthers(task)) follow(owner)
  if (owner === file.owner) owner.assertRunning()
  return owner
}

/** For work that a test may ask for and the file can answer for, where the test is not known. */
export function nearestKnownOwner(): Owner {
  try {
    return ownerFor()
  } catch {
    return ownerFor(currentFile().owner.task)
  }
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

/** Must be called before the runner's next `await`, so that all that the task does descends from it. */
export function followIfNeeded(owner: Owner): void {
  if (owner.file.hasTimeouts || (overlapsOthers(owner.task) && providedOptions())) follow(owner)
}

export function existingOwner(task: Task): Owner | undefined {
  return isFile(task) ? currentFile().owner : runnerState().owners.get(task)
}

/** Ties the running code, and all that it starts, to `owner`. */
function follow(owner: Owner): void {
  const state = runnerState()
  state.followed ??= new (process.getBuiltinModule('node:async_hooks').AsyncLocalStorage)()
  if (state.followed.getStore() !== owner) state.followed.enterWith(owner)
}

// For a suite whose body is being collected. Whatever has started has an owner until it ends.
function addOwner(task: Task): Owner {
  if (task.result) refuseEnded(task)
  const owner = new Owner(task, currentFile())
  runnerState().owners.set(task, owner)
  return owner
}

function callingOwner(): Owner {
  const file = currentFile()
  const { running, followed } = runnerState()
  const latest = [...running].findLast((owner) => !hasLeftSilently(owner.task))
  if (!latest) {
    const suite = file.owner.hasEnded ? undefined : runnerParts().getCurrentSuite().suite
    return suite ? (existingOwner(suite) ?? addOwner(suite)) : file.owner
  }
  const stored = followed?.getStore()
  const caller = stored?.file === file ? stored : undefined
  if (file.hasTimeouts) refuseLateCall(caller, latest)
  if (!overlapsOthers(latest.task)) return latest
  if (caller) return runningAround(caller.task)
  throw new TempSessionError(
    'Tests run concurrently here, so the owner of this temp session is unknown. Pass the task from the test context, ' +
      'as in tempSession({ task }), or add tempSessionPlugin() to the Vitest config.',
  )
}

function runningAround(task: Task): Owner {
  const owner = hasLeftSilently(task) ? undefined : existingOwner(task)
  return owner ?? runningAround(parentOf(task) ?? currentFile().owner.task)
}

function refuseLateCall(caller: Owner | undefined, latest: Owner): void {
  const isLate = caller ? caller.hasEnded && caller.hasTimedOut : latest.kind === 'test' && latest.startedAfterTimeout
  if (!isLate) return
  throw new TempSessionError(
    `This call ${caller ? `comes from ${quote(caller.task.name)}, which` : 'may come from a test that'} timed out ` +
      'and can no longer own a temp session. Stop that work when the test ends, or pass tempSession({ task }).',
  )
}
