import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'

/**
 * Files by name. A value is text, bytes, a folder (`{}` for an empty one) or `symlink(target)`.
 * A key may be a path: `{ 'src/a.ts': '' }`.
 */
export interface FileTree {
  [name: string]: string | Uint8Array | Symlink | FileTree
}

/** A symbolic link in a {@link FileTree}. Make one with {@link symlink}. */
export class Symlink {
  constructor(readonly target: string) {}

  // Tells a link from a folder that holds a file named `target`, here and in `toEqual`.
  get [Symbol.toStringTag](): 'Symlink' {
    return 'Symlink'
  }
}

/** A symbolic link for `files` or `write()`. A relative `target` starts at the link's own folder. */
export function symlink(target: string): Symlink {
  if (!isPath(target)) {
    throw new TempSessionError(`symlink() got ${quote(target)}. Pass the path that the link should point to.`)
  }
  return new Symlink(target)
}

export function isPath(value: unknown): boolean {
  return typeof value === 'string' && value !== '' && !value.includes('\0')
}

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

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}
