// Node's own functions, out of a test's reach: `vi.mock` replaces imports and `vi.spyOn` replaces properties.
// The named exports of a built-in module are the values it had when Vitest first imported it, before any test code.
import * as exportedFs from 'node:fs'
import * as exportedProcess from 'node:process'
import { codeOf } from '../errors.js'
import { sharedState } from '../shared-state.js'

// What this package calls, and what its libraries and `fs` itself call on its behalf.
// biome-ignore format: a plain list
const FS_NAMES = [
  'accessSync', 'chmodSync', 'close', 'closeSync', 'copyFileSync', 'existsSync', 'fstatSync', 'linkSync', 'lstatSync',
  'mkdirSync', 'mkdtempSync', 'opendirSync', 'openSync', 'readdirSync', 'readFileSync', 'readlinkSync', 'readSync',
  'realpathSync', 'renameSync', 'rmdirSync', 'statSync', 'symlinkSync', 'unlinkSync', 'utimesSync', 'writeFileSync',
  'writeSync',
] as const
const PATH_NAMES = ['basename', 'dirname', 'isAbsolute', 'join', 'normalize', 'parse', 'relative', 'resolve'] as const

type Original = [module: object, name: string, value: unknown]

const system = sharedState(
  'system',
  () => {
    const originals: Original[] = []
    const take = <Module extends object, Name extends keyof Module & string>(
      module: Module,
      names: readonly Name[],
      exported: object = module,
    ): Pick<Module, Name> => {
      const taken = {} as Pick<Module, Name>
      for (const name of names) {
        taken[name] = isSpy(module[name]) ? Reflect.get(exported, name) : module[name]
        originals.push([module, name, taken[name]])
      }
      return taken
    }
    const nodePath = process.getBuiltinModule('node:path')
    const nodeFs = take(process.getBuiltinModule('node:fs'), FS_NAMES, exportedFs)
    const { performance } = process.getBuiltinModule('node:perf_hooks')
    return {
      originals,
      timeOrigin: performance.timeOrigin,
      sinceOrigin: performance.now.bind(performance),
      fs: { ...nodeFs, realpathNative: nodeFs.realpathSync.native },
      path: { ...take(nodePath, PATH_NAMES), sep: nodePath.sep },
      os: take(process.getBuiltinModule('node:os'), ['hostname', 'tmpdir']),
      process: take(process, ['chdir', 'cwd', 'geteuid', 'kill', 'uptime'], exportedProcess),
      env: exportedProcess.env,
    }
  },
  process,
)()

// Not part of the shared state, as the vm pools give each file its own globals.
const ORIGINALS: Original[] = [...system.originals, [globalThis, 'process', process], [globalThis, 'Buffer', Buffer]]

export const { fs, path, os, timeOrigin } = system
export const realProcess = system.process
/** The process's real environment, even after a test has assigned a copy to `process.env`. */
export const realEnv: NodeJS.ProcessEnv = system.env
/** `process.env` as the running test sees it, which may be a copy, or part of a stubbed `process`. */
export const testEnv = (): NodeJS.ProcessEnv => globalThis.process?.env ?? realEnv
export const isWindows = process.platform === 'win32'
/** For splitting a path. Windows takes either slash. */
export const SEPARATOR = isWindows ? /[\\/]/ : '/'

export function isSpy(value: unknown): boolean {
  return typeof value === 'function' && '_isMockFunction' in value
}

/** Lifts spies for a moment. Libraries, and parts of Node itself, call through the modules that a test can spy on. */
export function withoutSpies<T>(action: () => T): T {
  const lifted = putOriginalsBack()
  try {
    return action()
  } finally {
    for (const [module, name, spy] of lifted) Reflect.set(module, name, spy)
  }
}

/** Returns what stood in their places. */
export function putOriginalsBack(): Original[] {
  const replaced: Original[] = []
  for (const original of ORIGINALS) {
    const current = (original[0] as Record<string, unknown>)[original[1]]
    if (current === original[2]) continue
    replaced.push([original[0], original[1], current])
    Reflect.set(...original)
  }
  return replaced
}

/** The time in milliseconds, whatever has been faked or spied on. */
export function now(): number {
  return Math.round(system.timeOrigin + system.sinceOrigin())
}

/** The entry itself, not what it links to. Undefined if nothing is there. */
export function entryAt(target: string | Buffer): exportedFs.Stats | undefined {
  try {
    return fs.lstatSync(target, { throwIfNoEntry: false })
  } catch (error) {
    if (codeOf(error) === 'ENOTDIR') return undefined
    throw error
  }
}

/** Empty if the folder is missing or cannot be read. */
export function namesIn(folder: string): string[] {
  try {
    return fs.readdirSync(folder)
  } catch {
    return []
  }
}

/** Writes `file` unless something has that name already, and says whether it did. */
export function writeIfNew(file: string, text: string): boolean {
  try {
    fs.writeFileSync(file, text, { encoding: 'utf8', flag: 'wx' })
    return true
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false
    throw error
  }
}
