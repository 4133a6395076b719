// Node's own modules, out of a test's reach: `vi.mock` replaces imports and `vi.spyOn` replaces properties.
import type * as NodeFs from 'node:fs'
import { codeOf } from '../errors.js'

type SyncFs = Pick<typeof NodeFs, Extract<keyof typeof NodeFs, `${string}Sync`>>

const sharedFs: SyncFs = process.getBuiltinModule('node:fs')
const syncNames = Object.keys(sharedFs).filter((name) => name.endsWith('Sync')) as (keyof SyncFs)[]

function copyOf(names: (keyof SyncFs)[]): Partial<SyncFs> {
  return Object.fromEntries(names.map((name) => [name, sharedFs[name]]))
}

export const fs = copyOf(syncNames) as SyncFs
export const path = process.getBuiltinModule('node:path')
export const { hostname, tmpdir } = process.getBuiltinModule('node:os')
export const isWindows = process.platform === 'win32'
/** For splitting a path. Windows takes either slash. */
export const SEPARATOR = isWindows ? /[\\/]/ : '/'

/** Lifts spies for a moment. Libraries, and parts of `fs` itself, call through the module that a test can spy on. */
export function withoutSpies<T>(action: () => T): T {
  const spied = syncNames.filter((name) => sharedFs[name] !== fs[name])
  if (spied.length === 0) return action()
  const spies = copyOf(spied)
  for (const name of spied) Object.assign(sharedFs, { [name]: fs[name] })
  try {
    return action()
  } finally {
    Object.assign(sharedFs, spies)
  }
}

/** The entry itself, not what it links to. Undefined if nothing is there. */
export function entryAt(target: string | Buffer): NodeFs.Stats | undefined {
  try {
    return fs.lstatSync(target, { throwIfNoEntry: false })
  } catch (error) {
    if (codeOf(error) === 'ENOTDIR') return undefined
    throw error
  }
}

/** Writes `file` unless something has that name already, and says whether it did. */
export function writeIfNew(file: string, text: string): boolean {
  try {
    fs.writeFileSync(file, text, { flag: 'wx' })
    return true
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false
    throw error
  }
}
