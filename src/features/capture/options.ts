// The plugin's `capture` option, and what the main process tells the workers about it.
import { isPath, isPlainObject } from '../../core/disk/file-tree.js'
import { checkOptions, mustBe, type Rule } from '../../core/options/checks.js'

/** What `capture` watches. `capture: true` is the same as `capture: {}`. */
export interface CaptureOptions {
  /** Folders to watch besides the OS temp dir, from the project root. `'.'` is the whole project. */
  folders?: string[]
  /**
   * `'private'` gives each worker a temp dir of its own, so that what child processes create there can be kept too.
   * `'shared'` leaves `TMPDIR` alone. Defaults to `'private'`.
   */
  tempDir?: 'private' | 'shared'
}

export const CAPTURE_KEY = 'vitest-temp-session:capture'

export interface ProvidedCapture {
  /** The run's folder for private temp dirs and other working files. It is removed when the run ends. */
  folder: string
  /** The tool caches that each private temp dir links to, by name. */
  caches: Record<string, string>
  /** If true, the workers must use the same temp dir as global setup did. */
  readonly didGlobalSetupUseTempDir: boolean
}

const RULES = {
  folders: mustBe(
    "a list of folders from the project root, such as ['tmp']. Globs are not expanded",
    (value) => Array.isArray(value) && value.every((folder) => isPath(folder) && !folder.includes('*')),
  ),
  tempDir: mustBe("'private' or 'shared'", (value) => value === 'private' || value === 'shared'),
}

export const captureRule: Rule = (value) => {
  if (typeof value === 'boolean') return undefined
  if (!isPlainObject(value)) return "it must be true or false, or an object such as { folders: ['tmp'] }"
  checkOptions<CaptureOptions>(value, RULES, '`capture`')
  return undefined
}
