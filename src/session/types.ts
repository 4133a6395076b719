import type { RunnerTask } from 'vitest'
import type { FileTree } from '../disk/file-tree.js'

/** `true`: remove unless the owner failed. `false`: never remove. `'always'`: remove even on failure. */
export type Cleanup = boolean | 'always'

/** Variables by name. `undefined` unsets one. */
export type Environment = Record<string, string | undefined>

/** For `tempSession()` and `tempSessionFixture()`. An unknown option or value is an error. */
export interface TempSessionOptions {
  /**
   * `true`: remove unless the owner failed. `false`: never remove. `'always'`: remove even on failure.
   * Defaults to `TEMP_SESSION_CLEANUP`, then the plugin's option, then `true`.
   */
  cleanup?: Cleanup
  /** The directory's name: one portable path segment. Gets `-2`, `-3` if taken. Defaults to the owner's name. */
  name?: string
  /**
   * Where run folders go, from the project root; created if missing.
   * Defaults to `TEMP_SESSION_ROOT`, then the plugin's option, then a private folder in the OS temp dir.
   */
  root?: string
  /** Files to write, after `from` is copied: `{ 'src/a.ts': 'text', empty: {}, link: symlink('src') }`. */
  files?: FileTree
  /** A template folder to copy in: a path from the project root, or a file URL. */
  from?: string | URL
  /** Makes the session the working directory (and `PWD`) while open. Not in concurrent tests or thread pools. */
  cwd?: boolean
  /** Variables to set while open; `undefined` unsets one. Not in concurrent tests. */
  env?: Environment | ((session: TempSession) => Environment)
  /** The owner: `task` from the test context. Needed only in a concurrent test without the plugin. */
  task?: RunnerTask
}

/** `cleanup` and `root` are defaults for the project: a call's option and the environment both override them. */
export interface TempSessionPluginOptions extends Pick<TempSessionOptions, 'cleanup' | 'root'> {
  /** How many runs that kept something stay on disk: 1 or more, or `Infinity`. Defaults to 5. */
  keepRuns?: number
  /**
   * Gives every test a session, and points `TMPDIR`, `TMP` and `TEMP` into it unless the test is concurrent.
   * Defaults to `false`.
   */
  auto?: boolean
}

/**
 * A scratch directory that is removed when its test passes and kept when it fails.
 * Helpers are synchronous, take paths relative to the directory, and refuse any that leads outside it.
 */
export interface TempSession {
  /** The real absolute path. Readable after the session has closed. */
  readonly path: string
  /** The last segment of `path`. */
  readonly name: string
  /** The absolute path of `parts`. Throws if that, or a link on the way, leads outside. */
  resolve(...parts: string[]): string
  /** Writes a file, making its parents, and returns its absolute path. */
  write(file: string, data: string | Uint8Array): string
  /** Writes a tree in the shape of the `files` option, and returns the session's path. */
  write(tree: FileTree): string
  /** Reads a file as text, in UTF-8 unless told. */
  read(file: string, encoding?: BufferEncoding): string
  /** Reads a file as bytes. */
  read(file: string, encoding: null): Buffer
  /** Parses a JSON file: UTF-8, or UTF-16 with a byte-order mark. */
  readJson<T = unknown>(file: string): T
  /** Writes `value` as indented JSON, making parents, and returns the absolute path. */
  writeJson(file: string, value: unknown): string
  /** Whether a file or folder is there. Follows links, as `fs.existsSync` does. */
  exists(file: string): boolean
  /** Makes a folder and its parents, and returns its absolute path. */
  mkdir(dir: string): string
  /**
   * Copies a file or folder in with its bytes, modes and relative links, and returns the copy's absolute path.
   * `source` is a path from the project root or a file URL. `to` defaults to its name.
   */
  copy(source: string | URL, to?: string): string
  /** Makes an empty file with a unique name, and returns its absolute path. */
  file(options?: { prefix?: string; extension?: string }): string
  /**
   * The contents, sorted, in the shape of the `files` option: text as strings, other files as Buffers.
   * Leaves out FIFOs and sockets. Refuses more than 100,000 entries or 256 MB.
   */
  tree(dir?: string): FileTree
  /** Runs `action` at exit, last in first out, before removal. All run even if one throws; a throw fails the owner. */
  defer(action: () => unknown): void
  /** Keeps this directory, whatever the verdict and `cleanup`. */
  keep(): void
}
