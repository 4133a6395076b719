// Turns options into the values that a session is made from.
// Precedence: the call's option, then the environment, then the plugin's option, then the default.

import { planTree, type TreePlan } from '../disk/file-tree.js'
import { path, realEnv, visibleEnv } from '../disk/system.js'
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { providedOptions, providedValues, workerConfig } from '../vitest/internals.js'
import { warn } from '../vitest/warnings.js'
import { checkIgnoreHasFrom } from './rules.js'
import type { Cleanup, ProjectDefaults, TempSessionOptions } from './types.js'

const CLEANUP_WORDS: Record<string, Cleanup> = { true: true, 1: true, false: false, 0: false, always: 'always' }

export interface Settings extends Pick<TempSessionOptions, 'name' | 'ignore' | 'cwd' | 'env' | 'home'> {
  cleanup: Cleanup
  /** An absolute path. Undefined for the default root. */
  root: string | undefined
  /** Undefined for the default rules in store/retention.ts. */
  keepRuns: number | undefined
  /** An absolute path. */
  from: string | undefined
  files: TreePlan | undefined
}

export function settingsFor(options: TempSessionOptions): Settings {
  // Not sooner, because a decorated method can take `from` from its class.
  checkIgnoreHasFrom(options)
  const plugin = providedOptions<ProjectDefaults>()
  const root = options.root ?? (variable('TEMP_SESSION_ROOT') || plugin?.root)
  const { name, cwd, home, env } = options
  // Each field is named, because V8 is slow to add fields to an object that began as a spread.
  return {
    name,
    cwd,
    home,
    env,
    cleanup: options.cleanup ?? cleanupSetting(),
    root: root && fromProjectRoot(root),
    keepRuns: plugin?.keepRuns,
    from: options.from && fromProjectRoot(options.from),
    ignore: options.ignore,
    files: options.files && planFiles(options.files),
  }
}

export function planFiles(tree: unknown): TreePlan {
  return planTree(tree, (key) => {
    const fix = 'For a file, use JSON.stringify().'
    warn(undefined, `temp session: ${quote(key)} is a folder, as its value is an object. ${fix}`)
  })
}

/** The value of `cleanup` for a session whose own options do not have it. */
export function cleanupSetting(): Cleanup {
  return cleanupFromEnvironment() ?? providedOptions<ProjectDefaults>()?.cleanup ?? defaultCleanup()
}

/** Stryker makes tests fail on purpose, once for each mutant. Its first run has no mutant, so a failure there is kept. */
function defaultCleanup(): Cleanup {
  return providedValues().activeMutant === undefined ? true : 'always'
}

// A test may have replaced `process.env` with an empty object, which must not turn the user's setting off.
function variable(name: string): string | undefined {
  return visibleEnv()[name] ?? (visibleEnv() === realEnv ? undefined : realEnv[name])
}

function cleanupFromEnvironment(): Cleanup | undefined {
  const text = variable('TEMP_SESSION_CLEANUP')?.trim()
  if (!text) return undefined
  if (Object.hasOwn(CLEANUP_WORDS, text.toLowerCase())) return CLEANUP_WORDS[text.toLowerCase()]
  throw new TempSessionError(`TEMP_SESSION_CLEANUP is ${quote(text)}: it must be true, false, always, 1 or 0.`)
}

export function projectRoot(): string {
  return path.resolve(workerConfig().root)
}

/** Paths in options start at the project root, as the working directory can change under a test. */
export function fromProjectRoot(location: string | URL): string {
  if (typeof location === 'string' && !location.startsWith('file://')) return path.resolve(projectRoot(), location)
  try {
    return path.resolve(process.getBuiltinModule('node:url').fileURLToPath(String(location)))
  } catch (cause) {
    throw new TempSessionError(`${quote(String(location))} is not a local file URL. Give a path instead.`, { cause })
  }
}
