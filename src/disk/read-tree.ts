import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { type FileTree, Symlink } from './file-tree.js'
import { fs } from './node.js'
import { type WalkEntry, walk } from './walk.js'

const MAX_ENTRIES = 100_000
const MAX_BYTES = 256 * 1024 ** 2

export function readTree(folder: string): FileTree {
  const tree: FileTree = {}
  const parents = [tree]
  for (const entry of listWithinLimits(folder)) {
    const value = readEntry(entry)
    if (value === undefined) continue
    // Assignment would lose a file named `__proto__`.
    const property = { value, enumerable: true, writable: true, configurable: true }
    Object.defineProperty(parents[entry.depth], entry.dirent.name, property)
    if (entry.dirent.isDirectory()) parents[entry.depth + 1] = value as FileTree
  }
  return tree
}

function listWithinLimits(folder: string): WalkEntry[] {
  const refuse = (limit: string): never => {
    throw new TempSessionError(
      `${quote(folder)} holds over ${limit}, the limit of tree(). Pass it a smaller subfolder.`,
    )
  }
  const entries: WalkEntry[] = []
  for (const entry of walk(folder, 'throw')) {
    if (entries.push(entry) > MAX_ENTRIES) refuse('100,000 entries')
  }
  let bytes = 0
  for (const entry of entries) {
    if (entry.dirent.isFile()) bytes += fs.lstatSync(entry.path).size
    if (bytes > MAX_BYTES) refuse('256 MB')
  }
  return entries
}

function readEntry({ path, dirent }: WalkEntry): FileTree[string] | undefined {
  if (dirent.isDirectory()) return {}
  if (dirent.isSymbolicLink()) return new Symlink(fs.readlinkSync(path))
  // Reading a FIFO, a socket or a device could block for ever.
  if (!dirent.isFile()) return undefined
  const bytes = fs.readFileSync(path)
  const isText = !bytes.includes(0) && process.getBuiltinModule('node:buffer').isUtf8(bytes)
  return isText ? bytes.toString() : bytes
}
