// Picks the files of a kept session that the plugin's `attach` option asks for.
import { library } from '../../core/disk/libraries.js'
import { isText, MAX_ENTRIES, type WalkEntry, walk } from '../../core/disk/read-tree.js'
import { entryAt, fs } from '../../core/disk/system.js'
import { codeOf } from '../../core/errors.js'
import { count, plain } from '../../core/text.js'

const MAX_FILES = 20
const MAX_BYTES = 10_000_000
const MAX_NAMED = 5
// No HTML or SVG: a report would run their scripts. They are attached as text.
const CONTENT_TYPES: Record<string, string> = {
  png: 'image/png',
  jpg: 'image/jpeg',
  jpeg: 'image/jpeg',
  gif: 'image/gif',
  webp: 'image/webp',
  webm: 'video/webm',
  mp4: 'video/mp4',
}

type Picomatch = (patterns: string[], options: { dot: boolean; ignore: string[] }) => (path: string) => boolean

export interface AttachedFile {
  /** Its path in the session. */
  title: string
  contentType: string
  /** In base64. Only a body travels in a shard's report; a path does not. */
  body: string
}

/** `notes` say what matched and was left out. */
export function pickAttachments(folder: string, patterns: string[]): { files: AttachedFile[]; notes: string[] } {
  const wanted = patterns.filter((pattern) => !pattern.startsWith('!'))
  const ignore = patterns.filter((pattern) => pattern.startsWith('!')).map((pattern) => pattern.slice(1))
  const isWanted = library<Picomatch>('picomatch')(wanted, { dot: true, ignore })
  const files: AttachedFile[] = []
  const leftOut: string[] = []
  let room = MAX_BYTES
  let seen = 0

  const attach = ({ path, relative, dirent }: WalkEntry): string | undefined => {
    if (!dirent.isFile()) return dirent.isSymbolicLink() ? 'a link' : 'a special file'
    if (files.length === MAX_FILES) return `over ${MAX_FILES} files`
    if (fs.lstatSync(path).size > room) return 'over 10 MB in all'
    const bytes = fs.readFileSync(path)
    if (bytes.length === 0) return 'empty'
    room -= bytes.length
    files.push({ title: plain(relative), contentType: contentTypeOf(relative, bytes), body: bytes.toString('base64') })
    return undefined
  }
  for (const entry of entryAt(folder)?.isDirectory() ? walk(folder, { isLenient: true }) : []) {
    if (++seen > MAX_ENTRIES) {
      leftOut.unshift('anything after the first 100,000 entries')
      break
    }
    if (entry.dirent.isDirectory() || !isWanted(entry.relative)) continue
    try {
      const obstacle = attach(entry)
      if (obstacle) leftOut.push(`${entry.relative} (${obstacle})`)
    } catch (error) {
      leftOut.push(`${entry.relative} (${codeOf(error)})`)
    }
  }
  const rest = leftOut.length > MAX_NAMED ? [`and ${count(leftOut.length - MAX_NAMED, 'more file')}`] : []
  return {
    files,
    notes: leftOut.length > 0 ? [`not attached: ${[...leftOut.slice(0, MAX_NAMED), ...rest].join(', ')}`] : [],
  }
}

function contentTypeOf(file: string, bytes: Buffer): string {
  const extension = file.slice(file.lastIndexOf('.') + 1).toLowerCase()
  if (Object.hasOwn(CONTENT_TYPES, extension)) return CONTENT_TYPES[extension] as string
  return isText(bytes) ? 'text/plain' : 'application/octet-stream'
}
