// The values of a file tree that are neither text, bytes nor folders.
import { type Executable, isFileContent, isPath, Symlink } from '../disk/file-tree.js'
import { TempSessionError } from '../errors.js'
import { warnOfSurplus } from '../session/surplus.js'
import { quote } from '../text.js'

/** A symbolic link for `files` or `write()`. A relative `target` starts at the link's own folder. */
export function symlink(target: string): Symlink
export function symlink(...args: unknown[]): Symlink {
  const [target] = args
  if (!isPath(target)) {
    throw new TempSessionError(`symlink() got ${quote(target)}. Pass the path that the link should point to.`)
  }
  warnOfSurplus('symlink()', args, 1, 'The kind of link follows from its target.')
  return new Symlink(target)
}

/**
 * A file with mode 0755, for `files` or `write()`. `tree()` gives its content alone.
 *
 * @example
 * tempSession({ files: { 'bin/hello': executable('#!/bin/sh\necho hello') } })
 */
export function executable(content: string | Uint8Array): Executable
export function executable(...args: unknown[]): Executable {
  const [content] = args
  if (!isFileContent(content)) {
    throw new TempSessionError(`executable() got ${quote(content)}. Pass the file's text or bytes.`)
  }
  warnOfSurplus('executable()', args, 1, 'For another mode, use write(file, data, { mode }).')
  return { content, [Symbol.toStringTag]: 'Executable' }
}
