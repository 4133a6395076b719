// The one place where Vitest's runner calls this package. Nothing that goes wrong on our side passes back through it.
// User-level hooks will not do for a verdict: an earlier hook that throws skips them, and later ones (aroundEach,
// beforeAll's cleanup, `test.fails`) can still change it.
import { couldNot } from '../errors.js'
import { existingOwner, followIfNeeded } from './calling-code.js'
import {
  type AroundHook,
  aroundEachHooks,
  type File,
  isInVitest,
  type Runner,
  runnerParts,
  type Suite,
  type Task,
  type Test,
  worker,
} from './internals.js'
import { announce, sendUnsent, warn } from './messages.js'
import { currentFile, type Listener, Owner, runnerState } from './owner.js'
import { hasLeftSilently, isFile, willRun } from './task-tree.js'

type Method = (this: Runner, task: never, ...rest: unknown[]) => unknown

/** Starts to follow the runner, once for each worker. */
export function watchRunner(): void {
  const state = runnerState()
  if (state.isWatching || !isInVitest()) return
  state.isWatching = true
  try {
    tapPrototype(runnerParts().prototype)
    // `vitest list` loads a file and never runs it.
    worker().onCleanup?.(() => guard(endAll))
    catchUp()
  } catch (error) {
    // Tests that open no session can still run.
    state.obstacle = error
  }
}

/** Whatever `action` throws becomes a warning. Sessions that it did not get to stay on disk. */
async function guard(action: () => unknown, task?: Task): Promise<void> {
  try {
    await action()
  } catch (error) {
    warn(task, couldNot('follow this task, so its directories stay', error))
  }
}

function tap<T extends Task>(target: object, name: string, wrap: (task: T, original: () => unknown) => unknown): void {
  const original: Method | undefined = Reflect.get(target, name)
  const tapped: Method = function (task, ...rest) {
    tapInstance(this)
    return wrap(task, () => original?.call(this, task, ...rest))
  }
  Reflect.set(target, name, tapped)
}

function tapPrototype(prototype: object): void {
  // These two act before any `await` of their own: see `followIfNeeded`.
  tap<Suite>(prototype, 'onBeforeRunSuite', (suite, original) =>
    Promise.all([original(), guard(() => startSuite(suite), suite)]),
  )
  tap<Test>(prototype, 'onBeforeTryTask', (test, original) =>
    Promise.all([original(), guard(() => currentFile().hasAroundHooks || startAttempt(test), test)]),
  )
  tap<Test>(prototype, 'onTaskFinished', async (test, original) => {
    await guard(() => endBody(test), test)
    return original()
  })
  tap<Suite>(prototype, 'onAfterRunSuite', async (suite, original) => {
    await original()
    await guard(() => endSuite(suite), suite)
  })
}

// Vitest copies `onAfterRunTask` onto the runner before any test file loads, so the prototype is too late for it.
function tapInstance(runner: Runner): void {
  const state = runnerState()
  if (state.runner === runner) return
  state.runner = runner
  tap<Test>(runner, 'onAfterRunTask', async (test, original) => {
    const owner = existingOwner(test)
    if (owner) await guard(() => end(owner, true), test)
    await original()
    // Only now, as `--bail` counts a failure twice if it has heard of it before.
    if (owner?.announcements.length) await guard(() => announce(owner), test)
  })
}

/** For a package that is first imported by a running test or hook. */
function catchUp(): void {
  const file = worker().current?.file
  if (!file?.result) return
  const visit = (task: Task): void => {
    if (!task.result?.startTime || task.result.duration !== undefined || task.mode !== 'run') return
    start(task)
    if (task.type === 'suite') task.tasks.forEach(visit)
  }
  adopt(file)
  visit(file)
}

function adopt(file: File): void {
  const { owner } = currentFile()
  Object.assign(file.meta, owner.task.meta)
  owner.task = file
  if (!usesAroundEach(file)) return
  owner.file.hasAroundHooks = true
  // With no time limit: it only waits for deferred actions, which have their own.
  aroundEachHooks(file).unshift(Object.assign(surround.bind(undefined), { [Symbol.for('VITEST_AROUND_TIMEOUT')]: 0 }))
}

function usesAroundEach(suite: Suite): boolean {
  return aroundEachHooks(suite).length > 0 || suite.tasks.some((task) => task.type === 'suite' && usesAroundEach(task))
}

/** The outermost `aroundEach` hook, so that an attempt spans the user's. */
const surround: AroundHook = async (runTest, { task }) => {
  let errors: unknown[] = []
  await guard(() => startAttempt(task, true), task)
  await runTest()
  await guard(async () => {
    errors = (await existingOwner(task)?.leave()) ?? []
  }, task)
  // Vitest reports each error of this, but takes an array from here for one error.
  if (errors.length > 0) throw new AggregateError(errors)
}

function start(task: Task): Owner {
  const { owners, running } = runnerState()
  const file = currentFile()
  const owner = (task.type === 'suite' && existingOwner(task)) || new Owner(task, file)
  if (!isFile(task)) owners.set(task, owner)
  running.add(owner)
  owner.startedAfterTimeout = file.hasTimeouts
  return owner
}

async function startSuite(suite: Suite): Promise<void> {
  if (isFile(suite)) adopt(suite)
  if (!willRun(suite)) return isFile(suite) ? endAll() : undefined
  const owner = start(suite)
  followIfNeeded(owner)
  await endSilentTests()
  tell('start', owner)
}

async function startAttempt(test: Test, isSurrounded = false): Promise<void> {
  const previous = existingOwner(test)
  if (previous?.hasTimedOut) previous.file.hasTimeouts = true
  const owner = start(test)
  owner.isSurrounded = isSurrounded
  followIfNeeded(owner)
  if (previous) {
    owner.announcements = previous.announcements
    await guard(() => end(previous, false), test)
    for (const listener of previous.onRetry) listener()
  }
  await endSilentTests()
  tell('start', owner)
}

function endBody(test: Test): void {
  const owner = existingOwner(test)
  if (!owner) return
  owner.noteBodyEnd()
  tell('bodyEnd', owner)
}

async function endSuite(suite: Suite): Promise<void> {
  await endSilentTests()
  if (isFile(suite)) await endAll()
  else await endAndAnnounce(existingOwner(suite))
}

async function endSilentTests(): Promise<void> {
  for (const owner of runnerState().running) if (hasLeftSilently(owner.task)) await endAndAnnounce(owner)
}

// Suites that never ran can own sessions too, since their bodies ran during collection.
async function endAll(): Promise<void> {
  const { owners, file } = runnerState()
  for (const owner of [...owners.values()].reverse()) await endAndAnnounce(owner)
  if (!file || file.owner.hasEnded) return
  await endAndAnnounce(file.owner)
  await sendUnsent(file)
}

async function endAndAnnounce(owner: Owner | undefined): Promise<void> {
  if (!owner) return
  await guard(() => end(owner, true), owner.task)
  if (owner.announcements.length > 0) await guard(() => announce(owner), owner.task)
}

async function end(owner: Owner, isLast: boolean): Promise<void> {
  const { owners, running, beyondFiles } = runnerState()
  // Concurrent tasks may each come upon the same silent test.
  if (hasLeftSilently(owner.task) && !running.delete(owner)) return
  if (owner.hasTimedOut) owner.file.hasTimeouts = true
  try {
    const verdict = await owner.conclude(isLast)
    tell('verdict', owner, verdict)
    owner.hasEnded = true
    for (const holding of owner.holdings) await guard(() => holding.settle(verdict), owner.task)
    if (isLast) for (const holding of beyondFiles) await guard(() => holding.review(owner, verdict), owner.task)
  } finally {
    owner.hasEnded = true
    owner.holdings.clear()
    running.delete(owner)
    if (owners.get(owner.task) === owner) owners.delete(owner.task)
  }
}

function tell<Event extends keyof Listener>(event: Event, ...args: Parameters<Required<Listener>[Event]>): void {
  for (const [job, listener] of runnerState().listeners) {
    try {
      const method = listener[event]
      if (method) Reflect.apply(method, listener, args)
    } catch (error) {
      warn(args[0].task, couldNot(job, error))
    }
  }
}
