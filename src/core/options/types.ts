import type { RunnerTask } from 'vitest'
import type { FileTree, FlatTree, Symlink } from '../disk/file-tree.js'
import type { CallSite } from '../errors.js'

/** `true`: remove unless the owner failed. `false`: never remove. `'always'`: remove even on failure. */
export type Cleanup = boolean | 'always'

/** Variables by name. `undefined` unsets one. */
export type Environment = Record<string, string | undefined>

/** For `tempSession()` and `tempSessionFixture()`. An unknown option or value is an error. */
export interface TempSessionOptions {
  /**
   * `true`: remove unless the owner failed. `false`: never remove. `'always'`: remove even on failure.
   * Defaults to `TEMP_SESSION_CLEANUP`, then the plugin's option, then `true`, or `'always'` for a Stryker mutant.
   */
  cleanup?: Cleanup
  /** The directory's name: one portable path segment. Gets `-2`, `-3` if taken. Defaults to the owner's name. */
  name?: string
  /**
   * The folder in which sessions are created, from the project root; created if missing.
   * Defaults to `TEMP_SESSION_ROOT`, then the plugin's option, then a private folder in the OS temp dir.
   */
  root?: string
  /** Files to write, after `from` is copied: `{ 'src/a.ts': 'text', empty: {}, link: symlink('src') }`. */
  files?: FileTree
  /** A folder whose contents are copied in: a path from the project root, or a file URL. */
  from?: string | URL
  /** Globs of what `from` neither reads nor copies, from that folder, as in `['.git', 'node_modules']`. */
  ignore?: readonly string[]
  /** Makes the session the working directory (and `PWD`) while open. Not in concurrent tests or thread pools. */
  cwd?: boolean
  /** Variables to set while open; `undefined` unsets one. Not in concurrent tests. */
  env?: Environment | ((session: TempSession) => Environment)
  /**
   * Makes the session, or the subfolder of this name, the user's home while open: `HOME`, `USERPROFILE` and the XDG and
   * app-data variables point into it, and inherited variables that would lead back to the real home are unset.
   * `env` overrides it. Not in concurrent tests or thread pools.
   */
  home?: boolean | string
  /** The owner: `task` from the test context. Needed only in a concurrent test without the plugin. */
  task?: RunnerTask
}

/** For a session that opens later than its options were given. An error in opening it points at `callSite`. */
export type OptionsWithCallSite = TempSessionOptions & { callSite?: CallSite }

/** For `tempSessionFixture()`: the options of `tempSession()`, with one more form of `from`. */
export interface TempSessionFixtureOptions extends Omit<TempSessionOptions, 'from'> {
  /**
   * A folder to copy in: a path from the project root, a file URL, or a function that gives one, such as
   * `() => template('repo', build)`. The function may be async, and is called only for tests that run.
   */
  from?: string | URL | (() => string | URL | Promise<string | URL>)
}

/** The plugin's options that apply to all sessions. A call's option and the environment both override them. */
export interface ProjectDefaults extends Pick<TempSessionOptions, 'cleanup' | 'root'> {
  /**
   * How many runs that kept something stay on disk: 1 or more, or `Infinity`. By default the newest five stay, and for
   * seven days each that has a test's newest failure, up to 2 GB in all.
   */
  keepRuns?: number
}

/** For `tree()`, `list()`, `changes()` and `copy()`. */
export interface IgnoreOptions {
  /** Globs of paths to leave out, from the folder that is read, as in `['.git', 'dist/*.map']`. */
  ignore?: readonly string[]
}

/** For `snapshot()`. */
export interface SnapshotOptions extends IgnoreOptions {
  /** Leaves out what differs on Windows: the executable bit, and CRLF against LF. */
  portable?: boolean
}

/** What `changes()` gives: the sorted paths of files and links, with forward slashes. */
export interface Changes {
  added: string[]
  changed: string[]
  removed: string[]
}

/** What `redact()` gives for an array or an object. Bytes in it become text, unless they are binary. */
export type Redacted<Value> = Value extends string
  ? string
  : Value extends Uint8Array
    ? string | Uint8Array
    : Value extends Symlink | Date | Error | ((...args: never[]) => unknown)
      ? Value
      : { [Key in keyof Value]: Redacted<Value[Key]> }

/**
 * A scratch directory that is removed when its test passes and kept when it fails.
 * Helpers are synchronous, take paths relative to the directory, and refuse any that leads outside it.
 * Reading follows a link to anywhere; writing and removing do not. As text, a session is its path.
 */
export interface TempSession {
  /** The real absolute path. Readable after the session has closed. */
  readonly path: string
  /** The last segment of `path`. */
  readonly name: string
  /** A second path to the session, short enough for a Unix socket in it. It is a link, created on first use. */
  readonly shortPath: string
  /** The absolute path of `parts`. Throws if they lead outside, other than by a link. */
  resolve(...parts: string[]): string
  /**
   * Writes a file, making its parents, and returns its absolute path. `mode` is as in `chmod`, such as `0o755`. `flag`
   * is as in `node:fs`: `'a'` appends, and `'wx'` refuses a file that exists.
   */
  write(file: string, data: string | Uint8Array, options?: { mode?: number; flag?: string }): string
  /** Writes a tree in the shape of the `files` option, and returns the session's path. */
  write(tree: FileTree): string
  /** Reads a file as text, in UTF-8 unless told. */
  read(file: string, encoding?: BufferEncoding): string
  /** Reads a file as bytes. */
  read(file: string, encoding: null): Buffer
  /** Parses a JSON file: UTF-8, or UTF-16 with a byte-order mark. */
  readJson<T = unknown>(file: string): T
  /** Writes `value` as JSON, making parents, and returns the absolute path. `indent` is 2 unless told; 0 for none. */
  writeJson(file: string, value: unknown, indent?: number | string): string
  /** Whether a file or folder is there. Follows links, as `fs.existsSync` does. */
  exists(file: string): boolean
  /** Makes a folder and its parents, and returns its absolute path. */
  mkdir(dir: string): string
  /**
   * Copies a file or folder in with its bytes, modes and links, and returns the copy's absolute path.
   * `source` is a path from the project root or a file URL. `to` defaults to its name; a file goes into a `to`
   * that ends with `/`. What `ignore` matches is neither read nor copied.
   */
  copy(source: string | URL, to?: string, options?: IgnoreOptions): string
  /** Makes an empty file with a unique name, and returns its absolute path. */
  file(options?: { prefix?: string; extension?: string }): string
  /**
   * The contents, sorted, in the shape of the `files` option: text as strings, other files as Buffers.
   * Leaves out FIFOs and sockets. Refuses more than 100,000 entries or 256 MB.
   */
  tree(dir?: string, options?: IgnoreOptions & { flat?: false }): FileTree
  /** The contents by whole path, with keys such as `'src/a.ts'`. An empty folder is `{}`. */
  tree(dir: string | undefined, options: IgnoreOptions & { flat: true }): FlatTree
  /** The whole session's contents by whole path. */
  tree(options: IgnoreOptions & { flat: true }): FlatTree
  /** The whole session's contents, flat or nested. */
  tree(options: IgnoreOptions & { flat?: boolean }): FileTree
  /** The contents, flat or nested. */
  tree(dir?: string, options?: IgnoreOptions & { flat?: boolean }): FileTree
  /**
   * The whole session as text, for `toMatchSnapshot`, `toMatchInlineSnapshot` or `toMatchFileSnapshot`: each path, with
   * its redacted contents, executable bit and line endings. A binary file takes one line. It has the limits of `tree()`.
   *
   * @example
   * expect(tmp.snapshot({ ignore: ['node_modules'] })).toMatchSnapshot()
   */
  snapshot(options: SnapshotOptions): string
  /** One folder as text for a snapshot, with paths from there. Without `dir`, the whole session. */
  snapshot(dir?: string, options?: SnapshotOptions): string
  /** The sorted paths of all the session's files and links, with forward slashes. Reads no contents. */
  list(options: IgnoreOptions): string[]
  /** The sorted paths of all files and links, from `dir` and with forward slashes. Reads no contents. */
  list(dir?: string, options?: IgnoreOptions): string[]
  /**
   * The files and links that were added, changed or removed since `from` and `files` filled the session, or since the
   * last `checkpoint()`. It compares contents, not times or modes.
   */
  changes(options?: IgnoreOptions): Changes
  /** The changes in one folder, with paths from there. */
  changes(dir: string | undefined, options?: IgnoreOptions): Changes
  /**
   * Takes the directory as it is now for the start, both for `changes()` and for the listing of a failure. Call it after
   * set-up that is done with git, `node:fs` or a tool.
   */
  checkpoint(): void
  /** Removes a file, link or folder, and does nothing if it is missing. The target of a link is left alone. */
  remove(path: string): void
  /** A copy of an array or a plain object with the session's path replaced, in keys and values at any depth. */
  redact<Value extends object>(value: Value): Value extends Uint8Array ? string : Redacted<Value>
  /**
   * Text or bytes as text, with the session's path as `<tmp>` and forward slashes after it. It also finds the path as a
   * relative one, as a URL, JSON-escaped or in Windows' spelling. It works after the session has closed.
   */
  redact(text: string | Uint8Array): string
  /**
   * Runs `action` when the session closes, the newest first. All run even if one throws, and a throw fails the owner.
   */
  defer(action: () => unknown): void
  /** Keeps this directory, whatever the verdict and `cleanup`. */
  keep(): void
  /** The session's path. */
  toString(): string
}
