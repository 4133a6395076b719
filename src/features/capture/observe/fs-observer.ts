// What an observer of `node:fs` is told. fs-wrappers.ts tells it.
import type { WriteStream } from 'node:fs'

/**
 * What a call does if its target exists already:
 * - `create` leaves it alone, as `mkdir` and `symlink` do;
 * - `write` changes it, and follows a link to do so;
 * - `replace` puts something else in its place, as `rename` does.
 */
export type WriteKind = 'create' | 'write' | 'replace'
export interface WriteDetails {
  /** True for `open` and `chmod`, which can succeed and leave the file as it was. */
  mayChangeNothing?: boolean
  /** For `copyFile`. */
  source?: string
}
/** What a call is able to remove. */
export type RemovalKind = 'file' | 'empty folder' | 'anything'
/** Called when Node has finished. */
export type AfterCall = ((hasSucceeded: boolean, result?: unknown) => void) | undefined

/** All paths are absolute, and may lead through links. */
export interface FsObserver {
  beforeWrite(target: string, kind: WriteKind, details?: WriteDetails): AfterCall
  /** For `cp`, which merges `source` into a folder that exists. */
  beforeCopy(source: string, target: string): AfterCall
  /** For `mkdtemp`, whose folder has no name until afterwards. */
  beforeMkdtemp(prefix: string): AfterCall
  /** For the old name. The new one is passed to `beforeWrite`. */
  beforeRenameOrLink?(source: string): AfterCall
  beforeRemoval?(target: string, kind: RemovalKind): AfterCall
  beforeListing?(folder: string): AfterCall
  beforeOpendir?(folder: string): AfterCall
  /** For a change through a descriptor or a `FileHandle`. The call that opened it was passed to `beforeWrite`. */
  beforeDescriptorWrite?(descriptor: number | undefined): AfterCall
  /** For `utimes`, with a path or a descriptor. */
  beforeNewTimes?(target: string | number): AfterCall
  /** For a `WriteStream` that is being created. It opens and writes its file with calls of its own. */
  beforeStream?(stream: WriteStream): AfterCall
}
