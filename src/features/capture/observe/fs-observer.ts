// What an observer of `node:fs` is told. fs-calls.ts tells it.
import type { WriteStream } from 'node:fs'
import type { Target } from './target.js'

/**
 * What a call does if its target exists already:
 * - `create` leaves it alone, as `mkdir` and `symlink` do;
 * - `write` changes it, and follows a link to do so;
 * - `replace` puts something else in its place, as `rename` and `cp` do.
 */
export type WriteKind = 'create' | 'write' | 'replace'
export interface WriteDetails {
  /** True for `open` and `chmod`, which can succeed and leave the file as it was. */
  mayChangeNothing?: boolean
  /** For `copyFile`. */
  source?: string
}
/** What a call takes away. `old name` is the source of `rename`, or that of `link`, which stays. */
export type RemovalKind = 'file' | 'empty folder' | 'anything' | 'old name'
/** Called when Node has finished. */
export type AfterCall = ((hasSucceeded: boolean, result?: unknown) => void) | undefined

/** A path that is given as a string is absolute, and may lead through links. */
export interface FsObserver {
  beforeWrite?(target: Target, kind: WriteKind, details?: WriteDetails): AfterCall
  /** The folder has no name yet, so `example` is its prefix with an `X`. The result is its real path. */
  beforeMkdtemp?(example: Target): AfterCall
  /** Only for a target that exists, and that this kind of call is able to remove. */
  beforeRemoval?(target: Target, kind: RemovalKind): AfterCall
  beforeListing?(folder: string): AfterCall
  beforeOpendir?(folder: string): AfterCall
  /** For a change through a descriptor or a `FileHandle`. The call that opened it was passed to `beforeWrite`. */
  beforeDescriptorWrite?(descriptor: number | undefined): AfterCall
  /** For `utimes`, with a path or a descriptor. */
  beforeNewTimes?(target: string | number): AfterCall
  /** For a `WriteStream` that is being created. It opens and writes its file with calls of its own. */
  beforeStream?(stream: WriteStream): AfterCall
}
