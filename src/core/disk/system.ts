// Node's own functions, saved where a test cannot replace them. `vi.mock` replaces imports, and `vi.spyOn` replaces the
// properties of a module. If a spy is already in place, we take the module's named export, which still has the value
// from when Vitest first imported it. Only the workers of Vitest 4.1 import `node:process`, so in others a setup
// file that comes before this package can leave us with its spy or its copy of `process.env`. process-options.ts checks
// for that where it matters.
import * as exportedFs from 'node:fs'
import { codeOf, ignoreErrors } from '../errors.js'
import { processState } from '../shared-state.js'

const PATH_NAMES = ['basename', 'dirname', 'isAbsolute', 'join', 'normalize', 'parse', 'relative', 'resolve'] as const
const PROCESS_NAMES = ['chdir', 'cwd', 'geteuid', 'kill', 'uptime'] as const

/** This package and its libraries call only the synchronous functions. graceful-fs also replaces `close` as it loads. */
type FsName = Extract<keyof typeof exportedFs, `${string}Sync`> | 'close'
type Original = [module: object, name: string, value: unknown]

const system = processState('system', () => {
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
  const nodeFs = process.getBuiltinModule('node:fs')
  const nodePath = process.getBuiltinModule('node:path')
  const ownFs = take(nodeFs, Object.keys(nodeFs).filter((name) => /Sync$|^close$/.test(name)) as FsName[], exportedFs)
  const exportedProcess = exportsOfProcess()
  const { performance } = process.getBuiltinModule('node:perf_hooks')
  return {
    originals,
    withoutSpiesDepth: 0,
    timeOrigin: performance.timeOrigin,
    sinceOrigin: performance.now.bind(performance),
    fs: { ...ownFs, realpathNative: ownFs.realpathSync.native },
    path: { ...take(nodePath, PATH_NAMES), sep: nodePath.sep, delimiter: nodePath.delimiter },
    os: take(process.getBuiltinModule('node:os'), ['homedir', 'hostname', 'tmpdir']),
    process: take(process, PROCESS_NAMES, exportedProcess),
    env: exportedProcess.env,
    stderr: exportedProcess.stderr,
  }
})()

// Not part of the shared state, as the vm pools give each file its own globals.
const ORIGINALS: Original[] = [...system.originals, [globalThis, 'process', process], [globalThis, 'Buffer', Buffer]]

export const { fs, path, os, timeOrigin } = system
export const realProcess = system.process
/** The process's real environment, even after a test has assigned a copy to `process.env`. */
export const realEnv: NodeJS.ProcessEnv = system.env
/** The real stream, even if a test has replaced `process.stderr`. */
export const realStderr = system.stderr
/** `process.env` as the running test sees it, which may be a copy, or part of a stubbed `process`. */
export const visibleEnv = (): NodeJS.ProcessEnv => globalThis.process?.env ?? realEnv
export const isWindows = process.platform === 'win32'
/** For splitting a path. Windows takes either slash. */
export const SEPARATOR = isWindows ? /[\\/]/ : '/'

// Unless Vitest has imported `node:process`, an import would cost each test file 2 ms, as it runs every getter of
// `process`. So the exports are loaded only if something has been replaced. Node before 22.12 cannot load them this way.
function exportsOfProcess(): typeof process {
  const getStderr = Object.getOwnPropertyDescriptor(process, 'stderr')?.get
  const hasSpy = !getStderr || [getStderr, ...PROCESS_NAMES.map((name) => process[name])].some(isSpy)
  // The real environment is the instance of a class with no name. A copy is a plain object, or inherits from it.
  const prototype = Object.getPrototypeOf(process.env)
  const isEnvReal = prototype?.constructor.prototype === prototype && prototype.constructor.name === ''
  if (isEnvReal && !hasSpy) return process
  return ignoreErrors(() => requireFromPackage()('./process-exports.js').default) ?? process
}

export function requireFromPackage(): NodeJS.Require {
  return process.getBuiltinModule('node:module').createRequire(import.meta.url)
}

export function isSpy(value: unknown): boolean {
  return typeof value === 'function' && '_isMockFunction' in value
}

/**
 * Puts Node's own functions back while `action` runs. Saved references are not enough for that: fs-extra, and Node's
 * own `writeFileSync`, call other functions through the module object, where a spy would see the calls.
 */
export function withoutSpies<T>(action: () => T): T {
  const spies = putOriginalsBack()
  system.withoutSpiesDepth++
  try {
    return action()
  } finally {
    system.withoutSpiesDepth--
    for (const [module, name, spy] of spies) Reflect.set(module, name, spy)
  }
}

/** True inside {@link withoutSpies}, where a call to `node:fs` is this package's and not the test's. */
export function isOwnCall(): boolean {
  return system.withoutSpiesDepth > 0
}

/**
 * Makes {@link withoutSpies} treat `wrapper` as Node's own function, and not as a spy. It would otherwise take the
 * wrapper off `node:fs` and put it back for each call that a test makes, and those assignments are slow.
 * While {@link isOwnCall} is true, the wrapper must do nothing but call `original`.
 */
export function allowWrapper(original: unknown, wrapper: unknown): void {
  for (const entry of system.originals) if (entry[2] === original) entry[2] = wrapper
}

/** Returns the spies or wrappers that were replaced. */
export function putOriginalsBack(): Original[] {
  const replaced: Original[] = []
  // This runs twice for each call that `capture` observes, before V8 has optimized it. There `for…of` is slow.
  for (let index = 0; index < ORIGINALS.length; index++) {
    const original = ORIGINALS[index] as Original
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

/** Like `lstatSync`, but undefined if nothing is there, even if a parent is a file. */
export function lstatIfExists(target: string | Buffer): exportedFs.Stats | undefined {
  try {
    return fs.lstatSync(target, { throwIfNoEntry: false })
  } catch (error) {
    if (codeOf(error) === 'ENOTDIR') return undefined
    throw error
  }
}

/** Empty if the folder is missing or cannot be read. */
export function namesIn(folder: string): string[] {
  return ignoreErrors(() => fs.readdirSync(folder)) ?? []
}

/** Undefined if it cannot be read, or is no regular file. A link could lead anywhere, and reading a FIFO would block. */
export function textOfFile(file: string): string | undefined {
  return ignoreErrors(() => (fs.lstatSync(file).isFile() ? fs.readFileSync(file, 'utf8') : undefined))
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
