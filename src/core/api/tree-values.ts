// The values of a file tree that are neither text, bytes nor folders.
import { type Executable, isFileContent, isPath, Symlink } from '../disk/file-tree.js'
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'

/** A symbolic link for `files` or `write()`. A relative `target` starts at the link's own folder. */
export function symlink(target: string): Symlink {
  if (!isPath(target)) {
    throw new TempSessionError(`symlink() got ${quote(target)}. Pass the path that the link should point to.`)
  }
  return new Symlink(target)
}

/**
 * A file with mode 0755, for `files` or `write()`. `tree()` gives its content alone.
 *
 * @example
 * tempSession({ files: { 'bin/hello': executable('#!/bin/sh\necho hello') } })
 */
export function executable(content: string | Uint8Array): Executable {
  if (!isFileContent(content)) {
    throw new TempSessionError(`executable() got ${quote(content)}. Pass the file's text or bytes.`)
  }
  return { content, [Symbol.toStringTag]: 'Executable' }
}
