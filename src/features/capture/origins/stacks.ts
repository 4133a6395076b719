// Takes the stack of a call, and at a failure reads the user's own frames from it.
import { canonical, contains, forwardSlashes } from '../../../core/disk/paths.js'
import { path } from '../../../core/disk/system.js'
import { sharedState } from '../../../core/shared-state.js'
import { sourceFinder } from './source-maps.js'

// The default of 10 frames can be used up inside a library.
const MAX_FRAMES = 50
// `at name (file:line:column)`, or the same with no name and no brackets. A module's id can have a query.
const FRAMES = /^\s+at (async )?(?:.*? \((?=.*\)$))?(.+?)(?:\?[^\\/]*)?:(\d+):(\d+)\)?$/gm

export interface Stack {
  /** V8 formats this only if it is read. */
  stack?: string
  /**
   * The stack of the call that opened the folder which this call copies from. fs-extra's `copy` starts on each entry of
   * a folder before it awaits any, so the calls for those entries can lack the frames of its caller.
   */
  outer?: Stack
}

// The `Error` of a context of our own. A suite may spy on its `Error`, or set `stackTraceLimit` or `prepareStackTrace`
// there, and neither it nor we notice the other. This runs in the worker's first setup file, when `prepareStackTrace`
// is still the function with which Vitest applies source maps.
const ownError = sharedState('own Error', (): ErrorConstructor => {
  const OwnError = process.getBuiltinModule('node:vm').runInNewContext('Error')
  const format = Error.prepareStackTrace as typeof Error.prepareStackTrace | undefined
  const prepareStackTrace = (error: Error, sites: NodeJS.CallSite[]): string => {
    const lines = String(format?.(error, sites)).split('\n').slice(1)
    return lines.map((line, index) => withOriginalAsyncAndColumn(line, sites[index])).join('\n')
  }
  return Object.assign(OwnError, { stackTraceLimit: MAX_FRAMES, prepareStackTrace: format && prepareStackTrace })
})

// Vitest 3 drops a frame's `async`. Vite 7 shifts the columns of a first line, which in a minified file is the only one.
// We need a column only for a file that Vitest has not mapped.
function withOriginalAsyncAndColumn(line: string, site: NodeJS.CallSite | undefined): string {
  const withColumn = line.replace(/\d+(?=\)?$)/, String(site?.getColumnNumber()))
  return site?.isAsync() ? withColumn.replace(/at (async )?/, 'at async ') : withColumn
}

/** Call this before the user's setup files run. It returns a function that takes the current stack. */
export function stackTaker(): (outer?: Stack) => Stack {
  const OwnError = ownError()
  return (outer) => Object.assign(new OwnError(), { outer })
}

/** Returns a function that gives a stack's frames in the user's own code, nearest first, as `path:line` from `root`. */
export function frameReader(root: string): (stack: Stack) => string[] {
  const { fileURLToPath } = process.getBuiltinModule('node:url')
  // Where this package is linked, it is in no `node_modules`.
  const ownPackage = path.resolve(fileURLToPath(import.meta.url), '../..')
  const ownFolders = ['dist', 'src'].map((name) => canonical(path.join(ownPackage, name)))
  const findSource = sourceFinder()
  const isLibrary = (file: string): boolean =>
    path.relative(root, file).split(path.sep).includes('node_modules') ||
    ownFolders.some((each) => contains(each, file))
  const realPaths = new Map<string, string | undefined>()

  const ownFileAt = (location: string): string | undefined => {
    if (!realPaths.has(location)) {
      const given = location.startsWith('file:') ? fileURLToPath(location) : location
      const file = path.isAbsolute(given) ? canonical(path.resolve(given)) : undefined
      realPaths.set(location, file && !isLibrary(file) ? file : undefined)
    }
    return realPaths.get(location)
  }

  return function framesOf({ stack = '', outer }): string[] {
    const frames = [...stack.matchAll(FRAMES)].flatMap(([, isAwaiting, location = '', line, column]) => {
      const loaded = ownFileAt(location)
      const source = loaded && findSource({ file: loaded, line: Number(line), column: Number(column) })
      // A bundle can hold libraries too.
      const file = source && ownFileAt(source.file)
      return file ? { isAwaiting, text: `${forwardSlashes(path.relative(root, file))}:${source.line}` } : []
    })
    const isLostInFsExtra = frames.length === 0 && stack.includes('fs-extra')
    if (isLostInFsExtra && outer?.stack?.includes('fs-extra')) return framesOf(outer)
    // A function that calls itself, or a callback on the line of its caller, says nothing new.
    const texts = [...new Set(frames.map(({ text }) => text))]
    // A function that returns a library's promise without awaiting it leaves no frame, so this may not be the caller.
    return frames[0]?.isAwaiting ? texts.with(0, `${texts[0]} (awaited)`) : texts
  }
}
