// Hears of removals and listings just before Node does them. Node's own function then runs with the same arguments, so
// results, errors and the order of callbacks stay its own.
import { fs, path, withoutSpies } from '../../core/disk/system.js'
import { sharedState } from '../../core/shared-state.js'

const calls = sharedState('fs calls', () => ({ isInside: false }), process)

export interface FsObserver {
  /** Ours, and still empty when the hooks go on. */
  readonly tempDir: string
  /** `target` is a real path up to its last segment. `takes` is what the call is able to remove. */
  beforeRemoval(target: string, takes: 'file' | 'empty folder' | 'anything'): void
  /** Whether listings are of any interest just now. */
  wantsListings(): boolean
  beforeListing(folder: string): void
}

/** Once for each process: libraries keep their own references to these functions, so they are never taken off. */
export function hookFs(observer: () => FsObserver): void {
  const nodeFs = process.getBuiltinModule('node:fs')
  const { syncBuiltinESMExports } = process.getBuiltinModule('node:module')
  // Before Node 23, `rm` loads a helper that takes its functions from `fs`. It must get them before they are wrapped.
  nodeFs.rmSync(path.join(observer().tempDir, 'missing'), { force: true, recursive: true })

  const hear = {
    unlink: (target: unknown) => observer().beforeRemoval(realTarget(target), 'file'),
    rm: (target: unknown, options: unknown) =>
      observer().beforeRemoval(realTarget(target), isRecursive(options) ? 'anything' : 'file'),
    rmdir: (target: unknown, options: unknown) =>
      observer().beforeRemoval(realTarget(target), isRecursive(options) ? 'anything' : 'empty folder'),
    readdir: (folder: unknown) => observer().beforeListing(realTarget(folder)),
  }
  for (const [name, listener] of Object.entries(hear)) {
    const isWanted = (): boolean => name !== 'readdir' || observer().wantsListings()
    for (const [module, key] of [
      [nodeFs, name],
      [nodeFs, `${name}Sync`],
      [nodeFs.promises, name],
    ] as const) {
      Reflect.set(module, key, hooked(Reflect.get(module, key), listener, isWanted))
    }
  }
  hookDisposable(nodeFs, 'mkdtempDisposableSync', hear.rm)
  hookDisposable(nodeFs.promises, 'mkdtempDisposable', hear.rm)
  // For `import { rm } from 'node:fs'`.
  syncBuiltinESMExports()
}

// A proxy keeps the function's name, length and properties.
function hooked(
  original: CallableFunction,
  listener: (target: unknown, options: unknown) => void,
  isWanted = () => true,
): unknown {
  return new Proxy(original, {
    apply(target, receiver, args) {
      // `rmSync` still calls `rmdirSync` through `fs`, and that is no second removal.
      if (calls().isInside) return Reflect.apply(target, receiver, args)
      calls().isInside = true
      try {
        if (isWanted()) withoutSpies(() => listener(args[0], args[1]))
      } catch {
        // A bad path or a missing folder is for Node to report.
      }
      try {
        return Reflect.apply(target, receiver, args)
      } finally {
        calls().isInside = false
      }
    },
  })
}

// From Node 24.4. What these return removes its folder without a call through `fs`.
function hookDisposable(module: object, name: string, hear: (target: unknown, options: unknown) => void): void {
  const hookResult = (result: { path: string }): object => {
    for (const key of Reflect.ownKeys(result)) {
      const method: unknown = Reflect.get(result, key)
      if (typeof method === 'function')
        Reflect.set(
          result,
          key,
          hooked(method, () => hear(result.path, { recursive: true })),
        )
    }
    return result
  }
  const original: unknown = Reflect.get(module, name)
  if (typeof original !== 'function') return
  const apply = (...call: Parameters<typeof Reflect.apply>): unknown => {
    const made = Reflect.apply(...call)
    return 'then' in made ? made.then(hookResult) : hookResult(made)
  }
  Reflect.set(module, name, new Proxy(original, { apply }))
}

function isRecursive(options: unknown): boolean {
  return (options as { recursive?: unknown } | undefined)?.recursive === true
}

function realTarget(given: unknown): string {
  const text = textOf(given)
  return path.join(fs.realpathNative(path.dirname(text)), path.basename(text))
}

function textOf(location: unknown): string {
  if (typeof location === 'string') return location
  if (ArrayBuffer.isView(location)) return Buffer.from(location as Uint8Array).toString()
  return process.getBuiltinModule('node:url').fileURLToPath(location as URL)
}
