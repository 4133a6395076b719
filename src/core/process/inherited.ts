// The environment that Vitest was started with. It can lead a tool to the real repository or the real home. What the
// config or a test has set is the user's choice, and is left alone.
import { os, realEnv, visibleEnv } from '../disk/system.js'
import { ignoreErrors } from '../errors.js'
import type { Environment } from '../options/types.js'
import { processState } from '../shared-state.js'
import { isInVitest, workerConfig } from '../vitest/internals.js'

// Git sets at least one of these for each hook.
const REPOSITORY = [
  /^GIT_(DIR|COMMON_DIR|(IMPLICIT_)?WORK_TREE|(INDEX|GRAFT|SHALLOW)_FILE|(INTERNAL_SUPER_)?PREFIX|NAMESPACE)$/,
  /^GIT_(OBJECT_DIRECTORY|ALTERNATE_OBJECT_DIRECTORIES|QUARANTINE_PATH|NO_REPLACE_OBJECTS|REPLACE_REF_BASE)$/,
]
// Under a hook, these are the options of the outer command, as in `git --literal-pathspecs commit`. Otherwise they are
// the user's or CI's, as GIT_CONFIG_COUNT often is.
const OPTIONS = /^GIT_(CONFIG(_PARAMETERS|_COUNT)?|\w+_PATHSPECS|OPTIONAL_LOCKS|NO_LAZY_FETCH|ATTR_SOURCE|ADVICE)$/

/** index.ts reads this on import, before a test can change it. */
export const startingEnvironment = processState('starting environment', () => {
  const variables = { ...realEnv }
  return {
    variables,
    home: ignoreErrors(os.homedir),
    isUnderGitHook: Object.keys(variables).some(locatesRepository),
  }
})

function locatesRepository(name: string): boolean {
  return name.startsWith('GIT_') && REPOSITORY.some((pattern) => pattern.test(name))
}

export function isInTestEnv(name: string): boolean {
  return isInVitest() && Object.hasOwn(workerConfig().env ?? {}, name)
}

/**
 * The variables that Vitest was started with, less those that have been set since. Those that are unset now are among
 * them: another session may have done that, and may close first.
 */
export function inheritedVariables(): [name: string, value: string][] {
  const entries = Object.entries(startingEnvironment().variables) as [string, string][]
  return entries.filter(([name, value]) => (visibleEnv()[name] ?? value) === value && !isInTestEnv(name))
}

/** Unsets what a git hook passes down, by which git in a session would work on the hook's own repository. */
export function withoutGitHook(): Environment | undefined {
  if (!startingEnvironment().isUnderGitHook) return undefined
  const fromHook = inheritedVariables().filter(([name]) => locatesRepository(name) || OPTIONS.test(name))
  return Object.fromEntries(fromHook.map(([name]) => [name, undefined]))
}
