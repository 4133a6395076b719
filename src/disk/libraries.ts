// Loaded on first use: either library takes longer to load than this whole package, and most files need neither.
import type * as FsExtra from 'fs-extra'
import type * as TmpPromise from 'tmp-promise'
import { fs, path } from './node.js'

let requireHere: NodeJS.Require | undefined

function load<Library>(name: string): Library {
  requireHere ??= process.getBuiltinModule('node:module').createRequire(import.meta.url)
  return requireHere(name)
}

export function fsExtra(): typeof FsExtra {
  return load('fs-extra')
}

export function tmpPromise(): typeof TmpPromise {
  const os = process.getBuiltinModule('node:os')
  const { tmpdir } = os
  // It fails to load if a test has stubbed the OS temp dir with a missing one, although we always name our own.
  if (!fs.existsSync(tmpdir())) Object.assign(os, { tmpdir: () => path.sep })
  try {
    return load('tmp-promise')
  } finally {
    Object.assign(os, { tmpdir })
  }
}
