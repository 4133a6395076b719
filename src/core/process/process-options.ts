// `cwd`, `home` and `env` change the whole process. This refuses them where that cannot work, and checks afterwards
// that it did work.
import { canonical } from '../disk/paths.js'
import { isSpy, isWindows, os, path } from '../disk/system.js'
import { TempSessionError } from '../errors.js'
import type { Settings } from '../options/settings.js'
import type { Environment } from '../options/types.js'
import { quote } from '../text.js'
import { isInThread, type Task } from '../vitest/internals.js'
import { overlapsOthers } from '../vitest/task-tree.js'

// These functions read the real environment, whatever object `process.env` is.
const READERS = [
  { variable: isWindows ? 'USERPROFILE' : 'HOME', name: 'homedir', gives: 'the real home' },
  { variable: isWindows ? 'TEMP' : 'TMPDIR', name: 'tmpdir', gives: 'the real temp dir' },
] as const

const IMPORT_FIRST = "Put `import 'vitest-temp-session'` first in the first setup file."

type ProcessOption = 'cwd' | 'home' | 'env'

/** The first of them that is set. */
export function processOptionOf({ cwd, home, env }: Pick<Settings, ProcessOption>): ProcessOption | undefined {
  return cwd ? 'cwd' : home ? 'home' : env && 'env'
}

export function checkProcessOptions(settings: Settings, task: Task): void {
  const { cwd, home } = settings
  const option = processOptionOf(settings)
  if (option && overlapsOthers(task)) {
    throw new TempSessionError(
      `\`${option}\` changes the whole process, so it cannot be used in a concurrent test. ` +
        "Make the test sequential, or pass the session's path to the code under test.",
    )
  }
  if ((cwd || home) && isInThread()) {
    throw new TempSessionError(
      `\`${option}\` cannot change ${cwd ? 'directory' : 'the home folder'} in a thread pool. ` +
        "Set `pool: 'forks'` in the Vitest config.",
    )
  }
  if (home && process.versions.bun) {
    throw new TempSessionError(
      '`home` does not work on Bun, whose os.homedir() would still give the real home. Run Vitest with Node, or set ' +
        'HOME with `env` if only child processes need it.',
    )
  }
}

/** Throws unless the working directory is `session`. */
export function checkEntered(session: string): void {
  if (canonical('.') === canonical(session)) return
  throw new TempSessionError(
    `\`cwd\` had no effect: the working directory is still ${quote(canonical('.'))}, as process.chdir is mocked. ` +
      `Mock it with vi.spyOn(), after this package is imported. ${IMPORT_FIRST}`,
  )
}

/** Call this once `variables` are set. If `node:os` does not follow them, it returns the cause and the fix. */
export function whyNotInEffect(option: 'home' | 'env', variables: Environment): string | undefined {
  // Bun reads the home once, as it starts. `home` is refused there, with the advice to use `env`.
  if (process.versions.bun) return undefined
  const reader = READERS.find(({ variable, name }) => {
    const value = variables[variable]
    // A mock gives what the test wants it to give.
    return value && !isSpy(os[name]) && path.resolve(os[name]()) !== path.resolve(value)
  })
  if (!reader) return undefined
  const cause = isInThread()
    ? "That is so in a thread pool. Set `pool: 'forks'` in the Vitest config."
    : `process.env was replaced with a copy before this package was imported. ${IMPORT_FIRST}`
  return `\`${option}\` sets ${reader.variable}, but os.${reader.name}() still gives ${reader.gives}. ${cause}`
}
