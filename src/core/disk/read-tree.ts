import type { Dirent } from 'node:fs'
import { ignoreErrors, TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { type FileTree, Symlink } from './file-tree.js'
import { globMatcher } from './libraries.js'
import { readLink } from './links.js'
import { FileReader } from './open-files.js'
import { fs, lstatIfExists, path } from './system.js'

export const MAX_ENTRIES = 100_000
export const MAX_BYTES = 256 * 1024 ** 2

export interface WalkEntry {
  path: string
  /** From the walked folder, with forward slashes. */
  relative: string
  /** 0 for what lies directly in the walked folder. */
  depth: number
  dirent: Dirent
}

export type Ignores = (relative: string, isFolder: boolean) => boolean

/** For the option `ignore`. A glob can start with `./`. One that ends with a slash matches only a folder. */
export function ignoresOf(given: readonly string[] | undefined): Ignores {
  if (!given) return () => false
  const globs = given.map((glob) => glob.replace(/^\.\/(?=.)/, ''))
  const ignoresFolder = globMatcher(globs.map((glob) => glob.replace(/\/$/, '')))
  // To picomatch, `build/**` also matches `build` itself, which would be wrong for a file.
  const forFiles = globs.flatMap((glob) => (glob.endsWith('/') ? [] : glob.replace(/\/\*\*$/, '/**/*')))
  const ignoresFile = globMatcher(forFiles)
  return (relative, isFolder) => (isFolder ? ignoresFolder : ignoresFile)(relative)
}

interface WalkOptions {
  /** Passes over a folder that cannot be read, instead of throwing. */
  isLenient?: boolean
  /** Whether to leave out an entry, by its relative path. A folder that is left out is not entered. */
  ignores?: Ignores
  /** Whether to go into a folder. */
  enters?(entry: WalkEntry): boolean
}

/** All under `folder`, sorted, each folder before its contents. It follows no link and opens no file. */
export function* walk(folder: string, options: WalkOptions = {}, parent?: WalkEntry): Generator<WalkEntry> {
  const dirents = options.isLenient ? (ignoreErrors(() => sortedEntries(folder)) ?? []) : sortedEntries(folder)
  for (const dirent of dirents) {
    const relative = parent ? `${parent.relative}/${dirent.name}` : dirent.name
    if (options.ignores?.(relative, dirent.isDirectory())) continue
    const entry = { path: folder + path.sep + dirent.name, relative, depth: parent ? parent.depth + 1 : 0, dirent }
    yield entry
    if (dirent.isDirectory() && (options.enters?.(entry) ?? true)) yield* walk(entry.path, options, entry)
  }
}

export function sortedEntries(folder: string): Dirent[] {
  return fs.readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1))
}

export function listFiles(folder: string, ignores: Ignores): string[] {
  const files = [...walk(folder, { ignores })].filter(({ dirent }) => dirent.isFile() || dirent.isSymbolicLink())
  return files.map(({ relative }) => relative).sort()
}

export function readTree(folder: string, ignores: Ignores): FileTree {
  const reader = new FileReader()
  const tree: FileTree = {}
  const parents = [tree]
  for (const entry of entriesWithinLimits(folder, ignores).filter(isInTree)) {
    const value = readEntry(entry, reader)
    // Assignment would lose a file named `__proto__`.
    const property = { value, enumerable: true, writable: true, configurable: true }
    Object.defineProperty(parents[entry.depth], entry.dirent.name, property)
    if (entry.dirent.isDirectory()) parents[entry.depth + 1] = value as FileTree
  }
  return tree
}

export function readFlatTree(folder: string, ignores: Ignores): FileTree {
  const reader = new FileReader()
  const leaves = leavesOf(entriesWithinLimits(folder, ignores).filter(isInTree))
  leaves.sort((a, b) => (a.relative < b.relative ? -1 : 1))
  return Object.fromEntries(leaves.map((entry) => [entry.relative, readEntry(entry, reader)]))
}

/** Of the entries of a walk, all but the folders that have something in them. */
export function leavesOf(entries: WalkEntry[]): WalkEntry[] {
  return entries.filter(({ depth }, index) => (entries[index + 1]?.depth ?? 0) <= depth)
}

export function entriesWithinLimits(folder: string, ignores: Ignores): WalkEntry[] {
  const refuse = (limit: string): never => {
    throw new TempSessionError(
      `${quote(folder)} holds over ${limit}, the limit of tree() and snapshot(). Pass a subfolder, or use \`ignore\`.`,
    )
  }
  const entries: WalkEntry[] = []
  for (const entry of walk(folder, { ignores })) {
    if (entries.push(entry) > MAX_ENTRIES) refuse('100,000 entries')
    // Node puts U+FFFD into such a name, and then does not find it.
    if (entry.dirent.name.includes('\ufffd') && !lstatIfExists(entry.path)) {
      throw new TempSessionError(`The name of ${quote(entry.path)} is not valid UTF-8. Rename it, or \`ignore\` it.`)
    }
  }
  let bytes = 0
  for (const entry of entries) {
    if (entry.dirent.isFile()) bytes += fs.lstatSync(entry.path).size
    if (bytes > MAX_BYTES) refuse('256 MB')
  }
  return entries
}

// Reading a FIFO, a socket or a device could block for ever.
function isInTree({ dirent }: WalkEntry): boolean {
  return dirent.isFile() || dirent.isDirectory() || dirent.isSymbolicLink()
}

function readEntry({ path, dirent }: WalkEntry, reader: FileReader): FileTree[string] {
  if (dirent.isDirectory()) return {}
  if (dirent.isSymbolicLink()) return new Symlink(readLink(path))
  const bytes = reader.read(path, fs.lstatSync(path))
  return isText(bytes) ? bytes.toString() : bytes
}

export function isText(bytes: Buffer): boolean {
  return !bytes.includes(0) && process.getBuiltinModule('node:buffer').isUtf8(bytes)
}
