// The type of the `files` option, and its validation. A bad tree is refused before anything is written.
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { MAX_SEGMENT_BYTES, whyNotPortable } from './segment.js'
import { isWindows, path, SEPARATOR } from './system.js'

const MAX_LEVELS = 100
const JSON_NAME = /\.json[c5]?$|(^|\/)\.(babel|eslint|prettier|swc)rc$/
const FIX_FOR_JSON = 'For a JSON file, pass its value through JSON.stringify()'
const FIX_FOR_VALUE = 'Use a string, bytes, a plain object for a folder, symlink() or executable()'

/**
 * Files by name. A value is text, bytes, a folder (`{}` for an empty one), `symlink(target)` or `executable(text)`.
 * A key may be a path: `{ 'src/a.ts': '' }`.
 */
export interface FileTree {
  [name: string]: string | Uint8Array | Symlink | FileTree
}

/**
 * Entries by their whole path with forward slashes, as `tree(dir, { flat: true })` gives them. `{}` is an empty folder.
 */
export type FlatTree = Record<string, string | Uint8Array | Symlink | Record<string, never>>

/** A symbolic link in a {@link FileTree}. Make one with `symlink()`. */
export class Symlink {
  constructor(readonly target: string) {}

  // Tells a link from a folder that holds a file named `target`, here and in `toEqual`.
  get [Symbol.toStringTag](): 'Symlink' {
    return 'Symlink'
  }

  static {
    // Snapshots print it, and the bundle is minified.
    Object.defineProperty(Symlink, 'name', { value: 'Symlink' })
  }
}

/** A file with mode 0755 in a {@link FileTree}. Make one with `executable()`. */
export type Executable = { readonly content: string | Uint8Array; readonly [Symbol.toStringTag]: 'Executable' }

export const FOLDER: unique symbol = Symbol('folder')

export type PlannedEntry = string | Uint8Array | Symlink | Executable | typeof FOLDER
/** Entries by relative path, each after its parent. */
export type TreePlan = Map<string, PlannedEntry>

// These checks avoid `instanceof`, which fails across the realms of Vitest's vm pools and DOM environments.

export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1)
}

export function isSymlink(value: unknown): value is Symlink {
  return tagOf(value) === 'Symlink'
}

export function isFileContent(value: unknown): value is string | Uint8Array {
  return typeof value === 'string' || ArrayBuffer.isView(value)
}

/** The same bytes, not a copy of them. */
export function toBuffer({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength)
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}

export function isPath(value: unknown): value is string {
  return typeof value === 'string' && value !== '' && !value.includes('\0')
}

/** `onJsonFolder` is called for each key such as `package.json` whose value is an object, and so makes a folder. */
export function planTree(tree: unknown, onJsonFolder: (key: string) => void): TreePlan {
  if (!isPlainObject(tree) || tagOf(tree) === 'Executable') {
    throw new TempSessionError(`A file tree must be an object such as { 'a.txt': 'text' }, not ${quote(tree)}.`)
  }
  const plan: TreePlan = new Map()
  const jsonKeys: string[] = []

  function addFolder(folder: Record<string, unknown>, prefix: string, ancestors: unknown[]): void {
    for (const [name, value] of Object.entries(folder)) {
      const key = prefix + name
      if (name === '' || path.isAbsolute(name)) refuse(key, 'is not a relative path. Name a place inside the session')
      if (isFileContent(value) || isSymlink(value) || tagOf(value) === 'Executable') {
        addEntry(plan, key, value as PlannedEntry)
      } else if (isPlainObject(value)) {
        if (ancestors.includes(value)) refuse(key, 'contains itself. Remove the cycle')
        if (JSON_NAME.test(key)) jsonKeys.push(key)
        addEntry(plan, key, FOLDER)
        addFolder(value, `${key}/`, [...ancestors, value])
      } else {
        const isJson = JSON_NAME.test(key) || jsonKeys.some((outer) => key.startsWith(`${outer}/`))
        refuse(key, `holds ${quote(value)}. ${isJson ? FIX_FOR_JSON : FIX_FOR_VALUE}`)
      }
    }
  }

  addFolder(tree, '', [tree])
  jsonKeys.forEach(onJsonFolder)
  return plan
}

function addEntry(plan: TreePlan, key: string, value: PlannedEntry): void {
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
