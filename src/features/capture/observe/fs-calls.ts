// Reads the arguments of each `node:fs` function that creates, changes, removes or lists files, and tells the observers
// what the call is about to do.
import type { WriteStream } from 'node:fs'
import { namesIn, path, realProcess } from '../../../core/disk/system.js'
import { ignoreErrors } from '../../../core/errors.js'
import { processState } from '../../../core/shared-state.js'
import type { AfterCall, FsObserver, RemovalKind, WriteDetails, WriteKind } from './fs-observer.js'
import { type Form, type Notify, wrap } from './fs-wrappers.js'
import { Target } from './target.js'

const nodeFs = process.getBuiltinModule('node:fs')
const { toNamespacedPath } = process.getBuiltinModule('node:path')
const { O_WRONLY, O_RDWR, O_CREAT, O_EXCL } = nodeFs.constants

const state = processState('fs calls', () => ({
  isInstalled: false,
  areFileHandlesWrapped: false,
  observers: [] as FsObserver[],
  /** The targets of the calls to `rm` and `rmdir` that have not finished. */
  runningRemovals: new Set<string>(),
}))

const CALLS: Record<string, Notify> = {
  mkdir: (target) => notifyWrite(target, 'create'),
  mkdtemp: notifyMkdtemp,
  writeFile: (target, _data, options) => notifyOpen(target, optionOf(options, 'flag') ?? 'w'),
  appendFile: (target, _data, options) => notifyOpen(target, optionOf(options, 'flag') ?? 'a'),
  truncate: (target) => notifyOpen(target, 'r+'),
  open: (target, flags) => all([notifyOpen(target, flags, { mayChangeNothing: true }), wrapFileHandles]),
  chmod: (target) => notifyWrite(target, 'write', { mayChangeNothing: true }),
  utimes: notifyNewTimes,
  futimes: notifyNewTimes,
  write: notifyDescriptorWrite,
  writev: notifyDescriptorWrite,
  ftruncate: notifyDescriptorWrite,
  fchmod: notifyDescriptorWrite,
  copyFile: (source, target) => notifyWrite(target, 'write', { source: absolute(source) }),
  cp: (source, target) => notifyCopy(absolute(source), absolute(target)),
  link: (source, target) => all([notifyRemoval(source, 'old name'), notifyWrite(target, 'create')]),
  symlink: (_source, target) => notifyWrite(target, 'create'),
  rename: (source, target) => all([notifyRemoval(source, 'old name'), notifyWrite(target, 'replace')]),
  unlink: (target) => notifyRemoval(target, 'file'),
  rm: (target, options) => notifyRm(target, isRecursive(options) ? 'anything' : 'file'),
  rmdir: (target, options) =>
    isRecursive(options) ? notifyRm(target, 'anything') : notifyRemoval(target, 'empty folder'),
  readdir: (folder) => tell('beforeListing', absolute(folder)),
  opendir: (folder) => tell('beforeOpendir', absolute(folder)),
}
const FILE_HANDLE_METHODS = ['write', 'writev', 'writeFile', 'appendFile', 'truncate', 'chmod', 'utimes']
// What Node's `rm` calls for each entry, in their callback forms.
const STEPS_OF_RM = ['unlink', 'rmdir', 'readdir']

/**
 * Makes `observers` the ones that are told of calls in this process or thread. The wrappers are installed once and
 * never removed, because libraries such as graceful-fs keep their own references to them.
 */
export function observeFs(observers: FsObserver[]): void {
  state().observers = observers
  if (state().isInstalled || observers.length === 0) return
  state().isInstalled = true
  const isUnobserved = (): boolean => state().observers.length === 0
  const isStepOfRm = (target: unknown): boolean => isUnobserved() || isInRunningRemoval(target)
  for (const [name, notify] of Object.entries(CALLS)) {
    wrap(nodeFs, `${name}Sync`, 'sync', notify, isUnobserved)
    wrap(nodeFs, name, 'callback', notify, STEPS_OF_RM.includes(name) ? isStepOfRm : isUnobserved)
    wrap(nodeFs.promises, name, 'promise', notify, isUnobserved)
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
  const calls: AfterCall[] = []
  for (const observer of state().observers) {
    const notify = observer[event] as Notify | undefined
    // If one observer throws, the others are still told. For why this uses `bind`, see the top of fs-wrappers.ts.
    if (notify) calls.push(ignoreErrors(notify.bind(observer, ...args)))
  }
  return all(calls)
}

function all(calls: AfterCall[]): AfterCall {
  if (!calls.some(Boolean)) return undefined
  return (hasSucceeded, result) => {
    for (const after of calls) after?.(hasSucceeded, result)
  }
}

function notifyWrite(given: unknown, kind: WriteKind, details?: WriteDetails): AfterCall {
  return tell('beforeWrite', new Target(absolute(given), kind === 'write'), kind, details)
}

function notifyOpen(target: unknown, flags: unknown, details?: WriteDetails): AfterCall {
  const isWrite =
    typeof flags === 'number' ? flags & (O_WRONLY | O_RDWR | O_CREAT) : typeof flags === 'string' && /[wa+]/.test(flags)
  if (!isWrite) return undefined
  if (descriptorOf(target) !== undefined) return notifyDescriptorWrite(target)
  const isExclusive = typeof flags === 'number' ? flags & O_EXCL : String(flags).includes('x')
  return notifyWrite(target, isExclusive ? 'create' : 'write', details)
}

// `cp` merges a folder into one that exists, and replaces anything else.
function notifyCopy(source: string, given: string): AfterCall {
  const target = new Target(given)
  if (target.stats?.isDirectory()) {
    return all(namesIn(source).map((name) => notifyCopy(path.join(source, name), path.join(given, name))))
  }
  const after = tell('beforeWrite', target, 'replace')
  // A copy that fails can have written some of its files, so the observers go by the disk.
  return () => after?.(true)
}

function notifyRemoval(given: unknown, kind: RemovalKind): AfterCall {
  const target = new Target(absolute(given))
  const isFolder = target.stats?.isDirectory()
  const isBoundToFail = !target.stats || kind === (isFolder ? 'file' : 'empty folder')
  return isBoundToFail ? undefined : tell('beforeRemoval', target, kind)
}

// An async `rm` goes on to call `fs.unlink` and `fs.rmdir` for each entry, possibly during a later test. Those calls are
// part of this removal. As removals of their own, they would push it out of the limited number that are saved.
function notifyRm(given: unknown, kind: RemovalKind): AfterCall {
  const { runningRemovals } = state()
  const after = notifyRemoval(given, kind)
  const target = spellingInRemoval(given)
  runningRemovals.add(target)
  return all([() => runningRemovals.delete(target), after])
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

function notifyDescriptorWrite(file: unknown): AfterCall {
  return tell('beforeDescriptorWrite', descriptorOf(file))
}

function notifyNewTimes(target: unknown): AfterCall {
  return tell('beforeNewTimes', descriptorOf(target) ?? absolute(target))
}

function notifyMkdtemp(prefix: unknown): AfterCall {
  const example = new Target(absolute(`${textOf(prefix)}X`))
  const after = tell('beforeMkdtemp', example)
  return (hasSucceeded, folder) =>
    after?.(hasSucceeded, hasSucceeded && path.join(example.path, '..', path.basename(textOf(folder))))
}

// From Node 24.4. The methods of the object that it returns remove the folder without a call through `fs`.
function notifyDisposable(prefix: unknown, form: Form): AfterCall {
  const after = notifyMkdtemp(prefix)
  return (hasSucceeded, result) => {
    const disposable = result as { path: string }
    after?.(hasSucceeded, disposable?.path)
    if (!hasSucceeded) return
    const folder = absolute(disposable.path)
    for (const key of Reflect.ownKeys(disposable)) wrap(disposable, key, form, () => notifyRm(folder, 'anything'))
  }
}

/** The descriptor that `value` is, or that it has, as a `FileHandle` or a stream does. */
export function descriptorOf(value: unknown): number | undefined {
  const descriptor = optionOf(value, 'fd') ?? value
  return typeof descriptor === 'number' ? descriptor : undefined
}

function isRecursive(options: unknown): boolean {
  return optionOf(options, 'recursive') === true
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
