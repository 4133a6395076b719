// Hears of removals and listings just before Node does them. Node's own function then runs with the same arguments, so
// results, errors and the order of callbacks stay its own.
import { fs, path, withoutSpies } from '../disk/system.js'

export interface FsObserver {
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
  nodeFs.rmSync(path.join(process.execPath + '-missing', 'missing'), { force: true, recursive: true })

  const hear = {
    unlink: (target: unknown) => observer().beforeRemoval(realTarget(target), 'file'),
    rm: (target: unknown, options: unknown) =>
      observer().beforeRemoval(realTarget(target), isRecursive(options) ? 'anything' : 'file'),
    rmdir: (target: unknown, options: unknown) =>
      observer().beforeRemoval(realTarget(target), isRecursive(options) ? 'anything' : 'empty folder'),
    readdir: (folder: unknown) => observer().beforeListing(realTarget(folder)),
  }
  // `rmSync` still calls `rmdirSync` through `fs`, and that is no second removal.
  let isInsideCall = false
  for (const [name, listener] of Object.entries(hear)) {
    // A proxy keeps the function's name, length and properties.
    const handler: ProxyHandler<(...args: unknown[]) => unknown> = {
      apply(original, receiver, args) {
        if (isInsideCall) return Reflect.apply(original, receiver, args)
        isInsideCall = true
        try {
          if (name !== 'readdir' || observer().wantsListings()) withoutSpies(() => listener(args[0], args[1]))
        } catch {
          // A bad path or a missing folder is for Node to report.
        }
        try {
          return Reflect.apply(original, receiver, args)
        } finally {
          isInsideCall = false
        }
      },
    }
    for (const [module, key] of [
      [nodeFs, name],
      [nodeFs, `${name}Sync`],
      [nodeFs.promises, name],
    ] as const) {
      Reflect.set(module, key, new Proxy(Reflect.get(module, key), handler))
    }
  }
  // For `import { rm } from 'node:fs'`.
  syncBuiltinESMExports()
}

function isRecursive(options: unknown): boolean {
  return (options as { recursive?: unknown } | undefined)?.recursive === true
}

function realTarget(given: unknown): string {
  const isUrl = typeof given === 'object' && !ArrayBuffer.isView(given)
  const text = isUrl
    ? process.getBuiltinModule('node:url').fileURLToPath(given as URL)
    : Buffer.from(given as string).toString()
  return path.join(fs.realpathSync.native(path.dirname(text)), path.basename(text))
}
