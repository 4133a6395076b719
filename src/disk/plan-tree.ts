// Checks a tree whole, so that a bad one is refused before the first write.
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { isFileContent, isPlainObject, isSymlink, type Symlink } from './file-tree.js'
import { isWindows, path, SEPARATOR } from './node.js'
import { MAX_SEGMENT_BYTES, whyNotPortable } from './segment.js'

const MAX_LEVELS = 100

export const FOLDER: unique symbol = Symbol('folder')

/** Entries by relative path, each after its parent. */
export type TreePlan = Map<string, string | Uint8Array | Symlink | typeof FOLDER>

export function planTree(tree: unknown): TreePlan {
  if (!isPlainObject(tree)) {
    throw new TempSessionError(`A file tree must be an object such as { 'a.txt': 'text' }, not ${quote(tree)}.`)
  }
  const plan: TreePlan = new Map()
  addFolder(plan, tree, '', [tree])
  return plan
}

function addFolder(plan: TreePlan, folder: Record<string, unknown>, prefix: string, ancestors: unknown[]): void {
  for (const [name, value] of Object.entries(folder)) {
    const key = prefix + name
    if (name === '' || path.isAbsolute(name)) refuse(key, 'is not a relative path. Name a place inside the session')
    if (isFileContent(value) || isSymlink(value)) {
      addEntry(plan, key, value)
    } else if (isPlainObject(value)) {
      if (ancestors.includes(value)) refuse(key, 'contains itself. Remove the cycle')
      addEntry(plan, key, FOLDER)
      addFolder(plan, value, `${key}/`, [...ancestors, value])
    } else {
      refuse(key, `holds ${quote(value)}. Use a string, bytes, a plain object for a folder, or symlink(target)`)
    }
  }
}

function addEntry(plan: TreePlan, key: string, value: string | Uint8Array | Symlink | typeof FOLDER): void {
  const segments = segmentsOf(key)
  if (value !== FOLDER && (segments.length === 0 || key.endsWith('/'))) {
    refuse(key, 'names a folder. Give the file a name')
  }
  let relative = ''
  segments.forEach((segment, index) => {
    relative = index === 0 ? segment : relative + path.sep + segment
    const entry = index === segments.length - 1 ? value : FOLDER
    const earlier = plan.get(relative)
    if (earlier === undefined) plan.set(relative, entry)
    else if ((earlier === FOLDER) !== (entry === FOLDER)) {
      refuse(key, `makes ${quote(relative)} both a file and a folder. Rename one`)
    } else if (entry !== FOLDER) refuse(key, `gives ${quote(relative)} a second time. Remove one`)
  })
}

function segmentsOf(key: string): string[] {
  const parts = key.split(SEPARATOR)
  if (parts.length > MAX_LEVELS) refuse(key, `is over ${MAX_LEVELS} levels deep. Flatten the tree`)
  const segments: string[] = []
  for (const part of parts) {
    if (part === '..') {
      if (segments.pop() === undefined) refuse(key, 'leads outside the session. Name a place inside it')
    } else if (part !== '' && part !== '.') {
      const problem = whyUnusable(part)
      if (problem) refuse(key, `cannot be a file name: ${problem}. Rename it`)
      segments.push(part)
    }
  }
  return segments
}

function whyUnusable(segment: string): string | undefined {
  if (isWindows) return whyNotPortable(segment)
  if (segment.includes('\0')) return 'it contains a NUL character'
  if (Buffer.byteLength(segment) > MAX_SEGMENT_BYTES) return `it is longer than ${MAX_SEGMENT_BYTES} bytes`
  return undefined
}

function refuse(key: string, problem: string): never {
  throw new TempSessionError(`The file tree's key ${quote(key)} ${problem}.`)
}
