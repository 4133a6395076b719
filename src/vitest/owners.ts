// Keeps an owner for each task that has sessions, and takes it to its verdict as the runner moves on.

import { andThen, type Pending } from '../pending.js'
import { callingTask, follow, noteEnd, noteStart } from './calling-task.js'
import { isInVitest, missingInternal, onLastFinish, type Suite, type Task, type Test, worker } from './internals.js'
import { announceKept, Owner } from './owner.js'
import { hasAroundHooks, listenToRunner } from './runner-events.js'
import { isFile, isSkipped, isWithin, parentOf } from './task.js'
import { noteAttemptStart } from './verdict.js'

const owners = new Map<Task, Owner>()
const attemptListeners: ((test: Test) => void)[] = []
let listeningError: unknown

/** The owner for `task`, or else for the calling code. */
export function ownerFor(task?: Task): Owner {
  const { current } = worker()
  if (listeningError) throw listeningError
  if (!current) throw missingInternal('current task')
  if (task) follow(task)
  const found = task ?? callingTask()
  return owners.get(found) ?? addOwner(found)
}

/** The owners around the calling code that exist so far, innermost first. */
export function callingOwners(): Owner[] {
  const found: Owner[] = []
  for (let task: Task | undefined = callingTask(); task; task = parentOf(task)) {
    const owner = owners.get(task)
    if (owner) found.push(owner)
  }
  return found
}

export function onAttemptStart(listener: (test: Test) => void): void {
  attemptListeners.push(listener)
}

function addOwner(task: Task): Owner {
  const owner = new Owner(task)
  owners.set(task, owner)
  if (task.type === 'test') {
    if (!hasAroundHooks(owner.file)) onLastFinish(task, () => leave(task))
  } else if (!task.result) {
    // `vitest list` loads a file and never runs it.
    worker().onCleanup?.(() => settle(task, true))
  }
  return owner
}

function leave(test: Test): Pending {
  // The runner says nothing more about a test that skipped itself.
  return isSkipped(test) ? end(test) : owners.get(test)?.leave()
}

function settle(task: Task, isFinal: boolean): Pending {
  const owner = owners.get(task)
  return andThen(owner?.settle(isFinal), () => void owners.delete(task))
}

function end(task: Task): Pending {
  return andThen(settle(task, true), () => announceKept(task))
}

// Suites that never ran can own sessions too, since their bodies ran during collection.
async function endSuite(suite: Suite): Promise<void> {
  for (const [task, owner] of [...owners].reverse()) {
    if (task !== suite && (owner.file === suite || isWithin(task, suite))) await end(task)
  }
  await end(suite)
}

function listen(): void {
  listenToRunner({
    suiteStart(suite) {
      noteStart(suite)
      const willNotRun = suite.result?.state === 'fail' || suite.mode === 'skip' || suite.mode === 'todo'
      return isFile(suite) && willNotRun ? endSuite(suite) : undefined
    },
    attemptStart(test) {
      noteStart(test)
      return andThen(settle(test, false), () => {
        noteAttemptStart(test)
        for (const listener of attemptListeners) listener(test)
      })
    },
    aroundEnd: leave,
    testEnd(test) {
      noteEnd(test)
      return end(test)
    },
    suiteEnd: endSuite,
  })
}

try {
  if (isInVitest()) listen()
} catch (error) {
  // Tests that open no session can still run.
  listeningError = error
}
