// Takes the stack of each call to `node:fs`, and notes it for the paths that the call turns out to have changed.
import type { Stats, WriteStream } from 'node:fs'
import { canonical, withRealParent } from '../../../core/disk/paths.js'
import { walk } from '../../../core/disk/read-tree.js'
import { fs, lstatIfExists, path } from '../../../core/disk/system.js'
import type { AfterCall, FsObserver, RemovalKind, WriteDetails, WriteKind } from '../observe/fs-observer.js'
import { absolute, descriptorOf } from '../observe/fs-wrappers.js'
import { type LastCalls, MAX_PATHS, versionOf } from './last-calls.js'
import { type Stack, stackTaker } from './stacks.js'

// Taking a stack is several times as slow as a short write. After this many, writes get the line that opened the file.
const MAX_STACKS_OF_DESCRIPTOR = 1000

interface OpenFile {
  path: string
  /** Tells when the descriptor has been closed, and its number given to another file. */
  ino: number
  /** Of the call that opened it, or of the one that created its stream. */
  stack: Stack
  /** How many more writes get a stack of their own. Those of a stream get none. */
  stacksLeft: number
}

export class CallTracer implements FsObserver {
  /** False from the end of a test's body to its verdict, unless a session or another test could list a removal. */
  tracesRemovals = true
  readonly #takeStack = stackTaker()
  /** By descriptor. */
  readonly #openFiles = new Map<number | undefined, OpenFile>()
  /** By path. A stream opens its file a tick after it was created, when the user's frames have left the stack. */
  readonly #unopenedStreams = new Map<string, Stack>()
  /** By path, the stack of the last `opendir`. See {@link Stack.outer}. */
  readonly #openedFolders = new Map<string, Stack>()
  /** The folder of the last call. Asking for its real path again would take longer than taking the stack. */
  #lastFolder: { given: string; real: string } | undefined

  constructor(private readonly calls: LastCalls) {}

  beforeWrite(given: string, kind: WriteKind, { mayChangeNothing, source }: WriteDetails = {}): AfterCall {
    const ofStream = mayChangeNothing ? this.#unopenedStreams.get(given) : undefined
    if (ofStream) this.#unopenedStreams.delete(given)
    const stack = ofStream ?? this.#takeStack(source ? this.#openedFolders.get(path.dirname(source)) : undefined)
    const statsNow = (): Stats | undefined =>
      kind === 'write' ? fs.statSync(given, { throwIfNoEntry: false }) : lstatIfExists(given)
    // A call such as `writeFile` counts whenever it succeeds. Comparing versions would miss a second write of the same
    // size, which can get the same mtime as the first.
    const alwaysChanges = kind === 'write' && !mayChangeNothing
    const before = alwaysChanges ? '' : versionOf(statsNow())
    const parents = kind === 'create' ? missingParentsOf(given) : []

    return (hasSucceeded, result) => {
      if (!hasSucceeded) return
      const entry = lstatIfExists(given)
      const isThroughLink = kind === 'write' && entry?.isSymbolicLink()
      const [target, stats] = isThroughLink ? [canonical(given), statsNow()] : [this.#withRealParent(given), entry]
      // Only `open` returns a descriptor or a `FileHandle`.
      const descriptor = descriptorOf(result)
      if (stats && descriptor !== undefined) {
        const stacksLeft = ofStream ? 0 : MAX_STACKS_OF_DESCRIPTOR
        this.#openFiles.set(descriptor, { path: target, ino: stats.ino, stack, stacksLeft })
      }
      if (versionOf(stats) === before) return
      this.calls.noteWrite(target, stats, stack)
      const renamedWithIt = kind === 'replace' ? contentsOf(target, stats).keys() : []
      for (const each of [...parents, ...renamedWithIt]) this.calls.noteWrite(each, lstatIfExists(each), stack)
    }
  }

  beforeMkdtemp(): AfterCall {
    const stack = this.#takeStack()
    return (hasSucceeded, result) => {
      const folder = hasSucceeded && this.#withRealParent(absolute(result))
      if (folder) this.calls.noteWrite(folder, lstatIfExists(folder), stack)
    }
  }

  // `cp` can skip any of the paths, because of `filter` or `force: false`.
  beforeCopy(source: string, given: string): AfterCall {
    const stack = this.#takeStack()
    const target = withRealParent(given)
    const inside = [...contentsOf(source, fs.statSync(source)).keys()].map((each) => target + each.slice(source.length))
    const targets = [...missingParentsOf(given), target, ...inside]
    const before = targets.map((each) => versionOf(lstatIfExists(each)))
    return () => {
      for (const [index, each] of targets.entries()) {
        const stats = lstatIfExists(each)
        if (versionOf(stats) !== before[index]) this.calls.noteWrite(each, stats, stack)
      }
    }
  }

  beforeRenameOrLink(source: string): AfterCall {
    return this.beforeRemoval(source, 'anything')
  }

  beforeRemoval(given: string, kind: RemovalKind): AfterCall {
    // This call may remove or rename a link that the real path in `#lastFolder` depends on.
    this.#lastFolder = undefined
    const stats = this.tracesRemovals && lstatIfExists(given)
    if (!stats) return undefined
    const target = withRealParent(given)
    const stack = this.#takeStack()
    const targets = contentsOf(target, kind === 'anything' ? stats : undefined).set(target, stats.isDirectory())
    // The disk decides, as a link leaves its source, and an `rm` that fails can have removed some of the files.
    return () => {
      const isAllGone = !lstatIfExists(target)
      for (const [each, wasFolder] of targets) {
        if (isAllGone || !lstatIfExists(each)) this.calls.noteRemoval(each, wasFolder, stack)
      }
    }
  }

  beforeDescriptorWrite(descriptor: number | undefined): AfterCall {
    const file = this.#openFiles.get(descriptor)
    if (!file) return undefined
    const stack = file.stacksLeft-- > 0 ? this.#takeStack() : file.stack
    return (hasSucceeded) => {
      const stats = fs.fstatSync(descriptor as number)
      if (hasSucceeded && stats.ino === file.ino) this.calls.noteWrite(file.path, stats, stack)
    }
  }

  // The listing shows no times, so the file stays with the call that wrote it.
  beforeNewTimes(given: string | number): AfterCall {
    const target = typeof given === 'string' ? canonical(given) : this.#openFiles.get(given)?.path
    if (!target) return undefined
    const stack = this.calls.writeOf(target, lstatIfExists(target))
    return stack && (() => this.calls.noteWrite(target, lstatIfExists(target), stack))
  }

  beforeOpendir(folder: string): AfterCall {
    if (this.#openedFolders.size === MAX_PATHS) this.#openedFolders.clear()
    this.#openedFolders.set(folder, this.#takeStack(this.#openedFolders.get(path.dirname(folder))))
    return undefined
  }

  beforeStream(stream: WriteStream): AfterCall {
    const stack = this.#takeStack()
    const file = this.#openFiles.get(descriptorOf(stream))
    if (file) Object.assign(file, { stack, stacksLeft: 0 })
    else this.#unopenedStreams.set(absolute(stream.path), stack)
    return undefined
  }

  /** For a path that exists. */
  #withRealParent(given: string): string {
    const folder = path.dirname(given)
    if (this.#lastFolder?.given !== folder) this.#lastFolder = { given: folder, real: canonical(folder) }
    return this.#lastFolder.real + given.slice(folder.length)
  }
}

/** The folders that a recursive call creates on its way to `target`, by their real paths. */
function missingParentsOf(target: string): string[] {
  const parent = path.dirname(target)
  return parent === target || fs.existsSync(parent) ? [] : [canonical(parent), ...missingParentsOf(parent)]
}

/** The paths under `target` at any depth, as many as are held, each with whether it is a folder. */
function contentsOf(target: string, stats: Stats | undefined): Map<string, boolean> {
  const contents = new Map<string, boolean>()
  for (const entry of stats?.isDirectory() ? walk(target, { isLenient: true }) : []) {
    if (contents.set(entry.path, entry.dirent.isDirectory()).size === MAX_PATHS) break
  }
  return contents
}
