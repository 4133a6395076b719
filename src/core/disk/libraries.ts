// Libraries load on first use, as each takes longer to load than this whole package, and they leave no trace.
import type * as FsExtra from 'fs-extra'
import type * as TmpPromise from 'tmp-promise'
import { sharedState } from '../shared-state.js'
import { fs, isSpy, os, path, putOriginalsBack, realEnv, withoutSpies } from './system.js'

const OUR_LIBRARIES = /node_modules[\\/](fs-extra|graceful-fs|jsonfile|tmp|tmp-promise)[\\/]/

const loaded = sharedState('libraries', () => new Map<string, unknown>())

export function requireHere(): NodeJS.Require {
  return process.getBuiltinModule('node:module').createRequire(import.meta.url)
}

/**
 * A private copy of a library. The suite may use the same one, and spy on it or load it later under its own spies.
 * What loading does to the process is undone: graceful-fs replaces `process.cwd`, and tmp listens for `exit`.
 */
export function library<Library>(name: string): Library {
  if (!loaded().has(name))
    loaded().set(
      name,
      withoutSpies(() => loadPrivately(name)),
    )
  return loaded().get(name) as Library
}

function loadPrivately(name: string): unknown {
  const require = requireHere()
  const ids = (): string[] => Object.keys(require.cache).filter((id) => OUR_LIBRARIES.test(id))
  const theirs = Object.fromEntries(ids().map((id) => [id, require.cache[id]]))
  const exitListeners = process.listeners('exit')
  for (const id in theirs) delete require.cache[id]
  try {
    return require(name)
  } finally {
    for (const id of ids()) delete require.cache[id]
    Object.assign(require.cache, theirs)
    for (const listener of process.listeners('exit'))
      if (!exitListeners.includes(listener)) process.off('exit', listener)
    putOriginalsBack()
  }
}

export function fsExtra(): typeof FsExtra {
  return library('fs-extra')
}

/** A few characters that no other file has. tmp sees none of the user's text, since its older releases strip quotes. */
export function uniqueWord(): string {
  const anyFolder = path.parse(process.execPath).root
  const crypto = process.getBuiltinModule('node:crypto')
  const { randomBytes } = crypto
  const saved = ['TMPDIR', 'TEMP'].map((name) => [name, realEnv[name]] as const)
  // tmp fails to load if a test has stubbed the OS temp dir with a missing one.
  if (!fs.existsSync(os.tmpdir())) for (const [name] of saved) realEnv[name] = anyFolder
  if (isSpy(randomBytes))
    Reflect.set(crypto, 'randomBytes', (size: number) => crypto.randomFillSync(Buffer.alloc(size)))
  try {
    const name = library<typeof TmpPromise>('tmp-promise').tmpNameSync({ tmpdir: anyFolder, prefix: 'x' })
    return path.basename(name).slice('x-'.length)
  } finally {
    Reflect.set(crypto, 'randomBytes', randomBytes)
    for (const [name, value] of saved) {
      if (value === undefined) delete realEnv[name]
      else realEnv[name] = value
    }
  }
}
