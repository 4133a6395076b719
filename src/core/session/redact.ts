// Takes a session's path out of text, so that the text is the same on every machine.
import { isWindows } from '../disk/system.js'
import { escapeRegExp } from '../text.js'

const PLACEHOLDER = '<tmp>'
// Not the start of a longer name, such as the path of the session `-2`.
const END = String.raw`(?![\p{L}\p{N}_-]|\.[\p{L}\p{N}])`
// The rest of a path with backslashes. A space belongs to it if another separator follows before the next path does.
const SEGMENT = String.raw`(?:[^\\\r\n"'<>|:*?]*(?=SEPARATOR)|[^\\\s"'<>|:*?]*)`

/** `paths` all name the session. */
export function redact(text: string, paths: string[]): string {
  const { pathToFileURL } = process.getBuiltinModule('node:url')
  const inJson = (spelling: string): string => JSON.stringify(spelling).slice(1, -1)
  let result = text
  // `separator` is the backslashes that may follow. Elsewhere than on Windows, one after a real path starts an escape.
  const replace = (spelling: string, separator?: string): void => {
    const rest = separator ? `((?:SEPARATOR${SEGMENT})*)`.replaceAll('SEPARATOR', escapeRegExp(separator)) : '()'
    const pattern = new RegExp(escapeRegExp(spelling) + END + rest, isWindows ? 'giu' : 'gu')
    result = result.replace(pattern, (_, tail: string) => {
      // On a system without drives, the tail can run on into a second path.
      const own = tail.replaceAll(spelling, PLACEHOLDER)
      return PLACEHOLDER + (separator ? own.replaceAll(separator, '/') : own)
    })
  }
  for (const path of paths.toSorted((a, b) => b.length - a.length)) {
    const forward = isWindows ? path.replaceAll('\\', '/') : path
    const backward = path.replaceAll('/', '\\')
    replace(pathToFileURL(path).href)
    replace(`file://${isWindows ? '/' : ''}${forward}`)
    for (const spelling of [`\\\\?\\${backward}`, backward]) {
      replace(inJson(spelling), '\\\\')
      replace(spelling, '\\')
    }
    replace(inJson(forward).replaceAll('/', '\\/'), '\\/')
    replace(forward)
    replace(inJson(forward))
  }
  return result
}
