// Takes the stack of each call to `node:fs`, and notes it for the paths that the call turns out to have changed.
import type { WriteStream } from 'node:fs'
import { canonical } from '../../../core/disk/paths.js'
import { stampOf } from '../../../core/disk/stamp.js'
import { fs, lstatIfExists, path } from '../../../core/disk/system.js'
import { type Disk, type PathAndType, pathsIn, realDisk } from '../files/disk.js'
import { absolute, descriptorOf } from '../observe/fs-calls.js'
import type { AfterCall, FsObserver, RemovalKind, WriteDetails, WriteKind } from '../observe/fs-observer.js'
import type { Target } from '../observe/target.js'
import { type LastCalls, MAX_PATHS } from './last-calls.js'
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

  constructor(private readonly calls: LastCalls) {}

  beforeWrite(target: Target, kind: WriteKind, { mayChangeNothing, source }: WriteDetails = {}): AfterCall {
    const ofStream = mayChangeNothing ? this.#unopenedStreams.get(target.given) : undefined
    if (ofStream) this.#unopenedStreams.delete(target.given)
    const stack = ofStream ?? this.#takeStack(source ? this.#openedFolders.get(path.dirname(source)) : undefined)
    return (hasSucceeded, result) => {
      const stats = hasSucceeded && target.statsAfter
      if (!stats) return
      // Only `open` returns a descriptor or a `FileHandle`.
      const descriptor = descriptorOf(result)
      if (descriptor !== undefined) {
        const stacksLeft = ofStream ? 0 : MAX_STACKS_OF_DESCRIPTOR
        this.#openFiles.set(descriptor, { path: target.path, ino: stats.ino, stack, stacksLeft })
      }
      // A call such as `writeFile` counts whenever it succeeds. Comparing stamps would miss a second write of the same
      // size, which can get the same mtime as the first.
      const alwaysChanges = kind === 'write' && !mayChangeNothing
      if (!alwaysChanges && stampOf(stats) === stampOf(target.stats)) return
      this.calls.noteWrite(target.path, stats, stack)
      const contents = kind === 'replace' && stats.isDirectory() ? contentsOf(realDisk, target.path) : []
      for (const each of [...target.newParents, ...contents.map((entry) => entry.path)]) {
        this.calls.noteWrite(each, lstatIfExists(each), stack)
      }
    }
  }

  beforeMkdtemp(): AfterCall {
    const stack = this.#takeStack()
    return (hasSucceeded, folder) => {
      if (hasSucceeded) this.calls.noteWrite(folder as string, lstatIfExists(folder as string), stack)
    }
  }

  beforeRemoval(target: Target, kind: RemovalKind): AfterCall {
    if (!this.tracesRemovals) return undefined
    const stack = this.#takeStack()
    const isFolder = Boolean(target.stats?.isDirectory())
    const contents = isFolder && kind !== 'empty folder' ? contentsOf(target.disk, target.path) : []
    // The disk decides, as a link leaves its source, and an `rm` that fails can have removed some of the files.
    return () => {
      for (const each of [...contents, { path: target.path, isFolder }]) {
        if (!target.statsAfter || !lstatIfExists(each.path)) this.calls.noteRemoval(each.path, each.isFolder, stack)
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
}

/** As many as {@link LastCalls} holds. */
function contentsOf(disk: Disk, folder: string): PathAndType[] {
  const contents: PathAndType[] = []
  for (const entry of pathsIn(disk, folder)) if (contents.push(entry) === MAX_PATHS) break
  return contents
}
