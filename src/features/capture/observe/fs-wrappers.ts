// Wraps the functions of `node:fs` that create, change, remove or list files. The observers are told just before each
// call. Node's own function then runs with the same arguments, so its results and errors are unchanged.
import type { WriteStream } from 'node:fs'
import { allowWrapper, isOwnCall, path, realProcess, withoutSpies } from '../../../core/disk/system.js'
import { captureCallSite, fileOfFirstFrame, ignoreErrors } from '../../../core/errors.js'
import { isThenable } from '../../../core/session/deferred.js'
import { processState } from '../../../core/shared-state.js'
import type { AfterCall, FsObserver, RemovalKind, WriteDetails, WriteKind } from './fs-observer.js'

type Callable = (...args: unknown[]) => unknown
type Form = 'sync' | 'callback' | 'promise'
/** Gets the `this` and the arguments of a call. */
type Notify = (this: unknown, ...args: unknown[]) => AfterCall

const nodeFs = process.getBuiltinModule('node:fs')
const { toNamespacedPath } = process.getBuiltinModule('node:path')
const { O_WRONLY, O_RDWR, O_CREAT, O_EXCL } = nodeFs.constants

const state = processState('fs wrappers', () => ({
  isInstalled: false,
  isInsideCall: false,
  areFileHandlesWrapped: false,
  observers: [] as FsObserver[],
  /** The targets of the calls to `rm` and `rmdir` that have not finished. */
  runningRemovals: new Set<string>(),
}))

/** This file as stacks name it, which depends on source maps. */
let ownFile: string | undefined

const CALLS: Record<string, Notify> = {
  mkdir: (target) => tell('beforeWrite', absolute(target), 'create'),
  mkdtemp: notifyMkdtemp,
  writeFile: (target, _data, options) => notifyWrite(target, optionOf(options, 'flag') ?? 'w'),
  appendFile: (target, _data, options) => notifyWrite(target, optionOf(options, 'flag') ?? 'a'),
  truncate: (target) => notifyWrite(target, 'r+'),
  open: (target, flags) => both(notifyWrite(target, flags, { mayChangeNothing: true }), wrapFileHandles),
  chmod: (target) => tell('beforeWrite', absolute(target), 'write', { mayChangeNothing: true }),
  utimes: notifyNewTimes,
  futimes: notifyNewTimes,
  write: notifyDescriptorWrite,
  writev: notifyDescriptorWrite,
  ftruncate: notifyDescriptorWrite,
  fchmod: notifyDescriptorWrite,
  copyFile: (source, target) => tell('beforeWrite', absolute(target), 'write', { source: absolute(source) }),
  cp: (source, target) => tell('beforeCopy', absolute(source), absolute(target)),
  link: (source, target) => notifyNewName(source, target, 'create'),
  symlink: (_source, target) => tell('beforeWrite', absolute(target), 'create'),
  rename: (source, target) => notifyNewName(source, target, 'replace'),
  unlink: (target) => tell('beforeRemoval', absolute(target), 'file'),
  rm: (target, options) => notifyRemoval(target, isRecursive(options) ? 'anything' : 'file'),
  rmdir: (target, options) =>
    isRecursive(options) ? notifyRemoval(target, 'anything') : tell('beforeRemoval', absolute(target), 'empty folder'),
  readdir: (folder) => tell('beforeListing', absolute(folder)),
  opendir: (folder) => tell('beforeOpendir', absolute(folder)),
}
const FILE_HANDLE_METHODS = ['write', 'writev', 'writeFile', 'appendFile', 'truncate', 'chmod', 'utimes']
// What Node's `rm` calls for each entry.
const STEPS_OF_REMOVAL = [CALLS.unlink, CALLS.rmdir, CALLS.readdir]

/**
 * Makes `observers` the ones that are told of calls in this process or thread. The wrappers are installed once and
 * never removed, because libraries such as graceful-fs keep their own references to them.
 */
export function observeFs(observers: FsObserver[]): void {
  state().observers = observers
  if (state().isInstalled || observers.length === 0) return
  state().isInstalled = true
  for (const [name, notify] of Object.entries(CALLS)) {
    wrap(nodeFs, `${name}Sync`, 'sync', notify)
    wrap(nodeFs, name, 'callback', notify)
    wrap(nodeFs.promises, name, 'promise', notify)
  }
  wrap(nodeFs, 'mkdtempDisposableSync', 'sync', (prefix) => notifyDisposable(prefix, 'sync'))
  wrap(nodeFs.promises, 'mkdtempDisposable', 'promise', (prefix) => notifyDisposable(prefix, 'promise'))
  // graceful-fs, and so fs-extra, does not call `createWriteStream`. But each stream's constructor calls `once`, for an
  // event of Node's own that is a symbol. So does `destroy`, if the file is not open yet.
  wrap(nodeFs.WriteStream.prototype, 'once', 'sync', function (event) {
    const stream = this as WriteStream
    return typeof event === 'symbol' && !stream.destroyed ? tell('beforeStream', stream) : undefined
  })
  // Updates named imports, as in `import { rm } from 'node:fs'`.
  process.getBuiltinModule('node:module').syncBuiltinESMExports()
}

// Node does not export the class, so this waits for the first `FileHandle` that `open` gives.
function wrapFileHandles(hasSucceeded: boolean, result: unknown): void {
  if (!hasSucceeded || typeof result !== 'object' || state().areFileHandlesWrapped) return
  state().areFileHandlesWrapped = true
  for (const name of FILE_HANDLE_METHODS) {
    wrap(Object.getPrototypeOf(result), name, 'promise', function () {
      return name === 'utimes' ? notifyNewTimes(this) : notifyDescriptorWrite(this)
    })
  }
}

function tell<Event extends keyof FsObserver>(
  event: Event,
  ...args: Parameters<Required<FsObserver>[Event]>
): AfterCall {
  // As in `quietly`. If one observer throws, the others are still told.
  const tellOne = (observer: FsObserver): AfterCall =>
    ignoreErrors(() => observer[event] && Reflect.apply(observer[event], observer, args))
  return state().observers.map(tellOne).reduce(both)
}

// The wrapper is no Proxy, because `using` refuses one as a dispose method (nodejs/node#65482).
function wrap(module: object, name: PropertyKey, form: Form, notify: Notify): void {
  const original = Reflect.get(module, name) as Callable
  if (typeof original !== 'function') return
  const mayBeStep = form === 'callback' && STEPS_OF_REMOVAL.includes(notify)
  // It calls Node's function itself, since each frame of ours counts towards `Error.stackTraceLimit`.
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const shared = state()
    // Node's `writeFileSync` calls `fs.openSync`, and its `rmSync` calls `fs.rmdirSync`. Those are not further calls.
    // This package's own calls, as when it writes a session's files, are not the test's either.
    if (shared.isInsideCall || isOwnCall()) return Reflect.apply(original, this, args)
    shared.isInsideCall = true
    const isObserved = shared.observers.length > 0 && !(mayBeStep && isInRunningRemoval(args[0]))
    const after = isObserved ? quietly(() => notify.apply(this, args)) : undefined
    const { succeed, fail } = handlersFor(form, after)
    try {
      if (form === 'callback') return Reflect.apply(original, this, after ? withCallback(args, after) : args)
      const result: unknown = Reflect.apply(original, this, args)
      // The caller gets the new promise. If it got Node's, our handler would hide an unhandled rejection.
      return form === 'promise' && isThenable(result) ? result.then(succeed, fail) : succeed(result)
    } catch (error) {
      return fail(error)
    } finally {
      shared.isInsideCall = false
    }
  }
  // It gets the function's name, length and other properties.
  Object.setPrototypeOf(wrapper, Object.getPrototypeOf(original))
  Reflect.set(module, name, Object.defineProperties(wrapper, Object.getOwnPropertyDescriptors(original)))
  allowWrapper(original, wrapper)
}

function handlersFor(form: Form, after: AfterCall): Record<'succeed' | 'fail', (outcome: unknown) => unknown> {
  return {
    succeed(result) {
      if (after) quietly(() => after(true, result))
      return result
    },
    fail(error) {
      if (after) quietly(() => after(false))
      // A promise gets a system call's error later, when our frame has left the stack.
      if (form !== 'promise' || !('syscall' in Object(error))) quietly(() => removeOwnFrames(error as Error))
      throw error
    },
  }
}

function withCallback(args: unknown[], after: NonNullable<AfterCall>): unknown[] {
  const callback = args.at(-1)
  // Without a callback, Node's function throws.
  if (typeof callback !== 'function') return args
  return args.with(-1, function (this: unknown, ...results: unknown[]): unknown {
    quietly(() => after(!results[0], results[1]))
    return Reflect.apply(callback, this, results)
  })
}

// Vitest shows the code at the first frame outside Node, which has to be the test's.
function removeOwnFrames(error: Error): void {
  ownFile ??= fileOfFirstFrame(captureCallSite())
  const lines = (error.stack as string).split('\n')
  error.stack = lines.filter((line) => !line.includes(ownFile as string)).join('\n')
}

// What the observer trips over, such as a path that is not a string, is for Node's own function to report.
function quietly<T>(action: () => T): T | undefined {
  return ignoreErrors(() => withoutSpies(action))
}

// An async `rm` goes on to call `fs.unlink` and `fs.rmdir` for each entry, possibly during a later test. Those calls are
// part of this removal. As removals of their own, they would push it out of the limited number that are saved.
function notifyRemoval(given: unknown, kind: RemovalKind): AfterCall {
  const { runningRemovals } = state()
  const after = tell('beforeRemoval', absolute(given), kind)
  const target = spellingInRemoval(given)
  runningRemovals.add(target)
  return both(() => runningRemovals.delete(target), after)
}

function isInRunningRemoval(given: unknown): boolean {
  const { runningRemovals } = state()
  if (runningRemovals.size === 0) return false
  // If it is no path, that is for Node's own function to report.
  const entry = ignoreErrors(() => spellingInRemoval(given)) ?? ''
  // Tries the entry, then each folder above it. `ancestorsOf` is too slow to call for each file of a large removal.
  for (let end = entry.length; end > 0; end = entry.lastIndexOf(path.sep, end - 1)) {
    if (runningRemovals.has(entry.slice(0, end))) return true
  }
  return false
}

// The path as Node's `rm` writes it in its calls for each entry. Those start with the path that `rm` was given, so
// neither has to be made absolute to compare them. On Windows, they may have the prefix `\\?\`.
function spellingInRemoval(given: unknown): string {
  return toNamespacedPath(textOf(given))
}

function isRecursive(options: unknown): boolean {
  return optionOf(options, 'recursive') === true
}

function notifyNewName(source: unknown, target: unknown, kind: WriteKind): AfterCall {
  return both(tell('beforeRenameOrLink', absolute(source)), tell('beforeWrite', absolute(target), kind))
}

function notifyWrite(target: unknown, flags: unknown, details?: WriteDetails): AfterCall {
  const isWrite =
    typeof flags === 'number' ? flags & (O_WRONLY | O_RDWR | O_CREAT) : typeof flags === 'string' && /[wa+]/.test(flags)
  if (!isWrite) return undefined
  if (descriptorOf(target) !== undefined) return notifyDescriptorWrite(target)
  const isExclusive = typeof flags === 'number' ? flags & O_EXCL : String(flags).includes('x')
  return tell('beforeWrite', absolute(target), isExclusive ? 'create' : 'write', details)
}

function notifyDescriptorWrite(file: unknown): AfterCall {
  return tell('beforeDescriptorWrite', descriptorOf(file))
}

function notifyNewTimes(target: unknown): AfterCall {
  return tell('beforeNewTimes', descriptorOf(target) ?? absolute(target))
}

function notifyMkdtemp(prefix: unknown): AfterCall {
  return tell('beforeMkdtemp', absolute(`${textOf(prefix)}X`))
}

// From Node 24.4. The methods of the object that it returns remove the folder without a call through `fs`.
function notifyDisposable(prefix: unknown, form: Form): AfterCall {
  const after = notifyMkdtemp(prefix)
  return (hasSucceeded, result) => {
    const disposable = result as { path: string }
    after?.(hasSucceeded, disposable?.path)
    if (!hasSucceeded) return
    const folder = absolute(disposable.path)
    for (const key of Reflect.ownKeys(disposable)) {
      wrap(disposable, key, form, () => notifyRemoval(folder, 'anything'))
    }
  }
}

export function both(first: AfterCall, second: AfterCall): AfterCall {
  if (!first || !second) return first ?? second
  return (hasSucceeded, result) => {
    first(hasSucceeded, result)
    second(hasSucceeded, result)
  }
}

/** The descriptor that `value` is, or that it has, as a `FileHandle` or a stream does. */
export function descriptorOf(value: unknown): number | undefined {
  const descriptor = optionOf(value, 'fd') ?? value
  return typeof descriptor === 'number' ? descriptor : undefined
}

function optionOf(options: unknown, name: string): unknown {
  return (options as Record<string, unknown> | undefined)?.[name]
}

/** The absolute form of a path that was given to `node:fs` as a string, a Buffer or a URL. */
export function absolute(location: unknown): string {
  const text = textOf(location)
  if (text === '') throw new TypeError('An empty path names no file.')
  return path.isAbsolute(text) ? path.resolve(text) : path.resolve(realProcess.cwd.call(process), text)
}

function textOf(location: unknown): string {
  if (typeof location === 'string') return location
  if (ArrayBuffer.isView(location)) return Buffer.from(location as Uint8Array).toString()
  return process.getBuiltinModule('node:url').fileURLToPath(location as URL)
}
