// Vitest applies source maps to a worker's stacks only for the modules that Vite has compiled. This does it for a built
// file that Node has loaded itself.
import type { SourceMap } from 'node:module'
import { fs, path } from '../../../core/disk/system.js'
import { ignoreErrors } from '../../../core/errors.js'

const MAP_COMMENT = /^\/\/# sourceMappingURL=(?:data:.*?base64,(\S+)|(\S+))\s*$/gm

/** Lines and columns count from 1. */
export interface Position {
  file: string
  line: number
  column: number
}

/** Returns a function that gives the position in the source. One that no map leads from stays as it is. */
export function sourceFinder(): (built: Position) => Position {
  const maps = new Map<string, ReturnType<typeof readMap>>()
  return (built) => {
    if (!maps.has(built.file))
      maps.set(
        built.file,
        ignoreErrors(() => readMap(built.file)),
      )
    const { map, folder = '' } = maps.get(built.file) ?? {}
    const entry = map?.findEntry(built.line - 1, built.column - 1)
    if (!entry || !('originalSource' in entry) || !entry.originalSource) return built
    const file = path.resolve(folder, entry.originalSource)
    return fs.existsSync(file) ? { file, line: entry.originalLine + 1, column: entry.originalColumn + 1 } : built
  }
}

/** `folder` is where the paths of its sources start. */
function readMap(file: string): { map: SourceMap; folder: string } | undefined {
  const [, inline, url] = [...fs.readFileSync(file, 'utf8').matchAll(MAP_COMMENT)].at(-1) ?? []
  if (!inline && !url) return undefined
  const mapFile = url ? path.resolve(path.dirname(file), decodeURIComponent(url)) : file
  const payload = JSON.parse(String(inline ? Buffer.from(inline, 'base64') : fs.readFileSync(mapFile)))
  const map = new (process.getBuiltinModule('node:module').SourceMap)(payload)
  return { map, folder: path.resolve(path.dirname(mapFile), payload.sourceRoot ?? '') }
}
