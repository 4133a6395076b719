import { isPath } from '../core/disk/file-tree.js'
import { boolean, checkOptions, mustBe } from '../core/options/checks.js'
import { PROJECT_RULES } from '../core/options/rules.js'
import type { ProjectDefaults } from '../core/options/types.js'
import { type CaptureOptions, captureRule } from '../features/capture/options.js'

/** For `tempSessionPlugin()`. `cleanup` and `root` are defaults: a call's option and the environment override them. */
export interface TempSessionPluginOptions extends ProjectDefaults {
  /**
   * Gives every test a session, and points `TMPDIR`, `TMP` and `TEMP` into it unless the test is concurrent.
   * Defaults to `false`.
   */
  auto?: boolean
  /**
   * Keeps what a failed test created in the OS temp dir, and in any `folders` that you name, even if it cleaned up
   * after itself. Tests need no edit. Defaults to `false`.
   */
  capture?: boolean | CaptureOptions
  /**
   * Globs such as `'*.log'`. A failure's kept files that match are attached to its test, for Vitest's UI and its HTML
   * and JUnit reports: 20 files and 10 MB at most for each session. Defaults to none, as files can hold secrets.
   */
  attach?: string[]
}

/** What the workers get. */
export interface ProvidedOptions extends TempSessionPluginOptions {
  isForJUnit?: boolean
  /** The folder of the root config, if one of its `projects` has these options from there. */
  inheritedFrom?: string
}

const RULES = {
  ...PROJECT_RULES,
  auto: boolean,
  capture: captureRule,
  attach: mustBe("a list of globs, such as ['**/*.log']", (value) => Array.isArray(value) && value.every(isPath)),
}

export function checkPluginOptions(options: unknown): TempSessionPluginOptions {
  return checkOptions<TempSessionPluginOptions>(options, RULES, 'tempSessionPlugin()')
}
