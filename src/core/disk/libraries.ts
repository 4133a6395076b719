// Loads a library on first use, because each takes longer to load than this whole package.
import type * as Babel from '@babel/core'
import type * as BabelParser from '@babel/parser'
import type * as Diff from 'diff'
import type * as FsExtra from 'fs-extra'
import type JsTokens from 'js-tokens'
import type * as TmpPromise from 'tmp-promise'
import { sharedState } from '../shared-state.js'
import { fs, isSpy, os, path, putOriginalsBack, realEnv, requireFromPackage, withoutSpies } from './system.js'

const OUR_LIBRARIES = /node_modules[\\/](fs-extra|graceful-fs|jsonfile|tmp|tmp-promise)[\\/]/

/** Those with a path are the bundles that scripts/bundle-libraries.js builds. */
interface Libraries {
  'fs-extra': typeof FsExtra
  'tmp-promise': typeof TmpPromise
  picomatch: (globs: string[], options: object) => (path: string) => boolean
  './js-tokens.cjs': { default: typeof JsTokens }
  './pidtree.cjs': { pidtree(pid: number): Promise<number[]> }
  './diff.cjs': Pick<typeof Diff, 'structuredPatch' | 'formatPatch'>
  /** The parser has a bundle of its own, as it loads several times faster than the compiler. */
  './babel-parser.cjs': typeof BabelParser
  './babel-compiler.cjs': Pick<typeof Babel, 'transformFromAstSync'> & {
    File: new (options: object, input: { code: string; ast: Babel.types.File }) => Babel.BabelFile
    decoratorsPlugin: Babel.PluginTarget
    usingPlugin: Babel.PluginTarget
  }
}

const loaded = sharedState('libraries', (): Record<string, unknown> => ({}))

/**
 * A private copy of a library. The suite may use the same one, and spy on it or load it later under its own spies.
 * What loading does to the process is undone: graceful-fs replaces `process.cwd`, and tmp listens for `exit`.
 */
export function library<Name extends keyof Libraries>(name: Name): Libraries[Name] {
  loaded()[name] ??= withoutSpies(() => loadPrivately(name))
  return loaded()[name] as Libraries[Name]
}

function loadPrivately(name: string): unknown {
  const require = requireFromPackage()
  const ids = (): string[] => Object.keys(require.cache).filter((id) => OUR_LIBRARIES.test(id))
  const theirs = Object.fromEntries(ids().map((id) => [id, require.cache[id]]))
  const exitListeners = process.listeners('exit')
  for (const id in theirs) delete require.cache[id]
  try {
    return require(name)
  } finally {
    for (const id of ids()) delete require.cache[id]
    Object.assign(require.cache, theirs)
    const added = process.listeners('exit').filter((listener) => !exitListeners.includes(listener))
    for (const listener of added) process.off('exit', listener)
    putOriginalsBack()
  }
}

/** A test for whether a path with forward slashes matches one of `globs` and none of `except`. `*` matches dotfiles. */
export function globMatcher(globs: string[], except: string[] = []): (path: string) => boolean {
  if (globs.length === 0) return () => false
  const isMatch = library('picomatch')(globs.map(escapeRegExpSyntax), {
    dot: true,
    keepQuotes: true,
    ignore: except.map(escapeRegExpSyntax),
  })
  return (file) => isMatch(file)
}

/**
 * picomatch reads `(`, `)` and `|` as a regular expression does, so `app/(auth)` would match `app/auth`. In a glob they
 * are plain text, except in a group such as `@(a|b)`.
 */
function escapeRegExpSyntax(glob: string): string {
  // For each parenthesis that is open, whether it began such a group.
  const open: boolean[] = []
  return glob.replace(/\\.|[@?*+!]\(|[(|)]/g, (token) => {
    if (token.startsWith('\\')) return token
    if (token.endsWith('(')) open.push(token !== '(')
    const isSyntax = token === ')' ? open.pop() : open.at(-1)
    return isSyntax ? token : `\\${token}`
  })
}

/**
 * A few characters for a unique file name. The user's prefix is not passed to tmp, whose older releases strip quotes.
 */
export function uniqueSuffix(): string {
  const anyFolder = path.parse(process.execPath).root
  const crypto = process.getBuiltinModule('node:crypto')
  const { randomBytes } = crypto
  const saved = ['TMPDIR', 'TEMP'].map((name) => [name, realEnv[name]] as const)
  // tmp fails to load if a test has stubbed the OS temp dir with a missing one.
  if (!fs.existsSync(os.tmpdir())) for (const [name] of saved) realEnv[name] = anyFolder
  if (isSpy(randomBytes))
    Reflect.set(crypto, 'randomBytes', (size: number) => crypto.randomFillSync(Buffer.alloc(size)))
  try {
    const name = library('tmp-promise').tmpNameSync({ tmpdir: anyFolder, prefix: 'x' })
    return path.basename(name).slice('x-'.length)
  } finally {
    Reflect.set(crypto, 'randomBytes', randomBytes)
    for (const [name, value] of saved) {
      if (value === undefined) delete realEnv[name]
      else realEnv[name] = value
    }
  }
}
