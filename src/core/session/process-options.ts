// `cwd`, `home` and `env` change the whole process. This refuses them where that cannot work.
import { TempSessionError } from '../errors.js'
import { isInThread, type Task } from '../vitest/internals.js'
import { overlapsOthers } from '../vitest/task-tree.js'
import type { Settings } from './settings.js'

export function checkProcessOptions({ cwd, env, home }: Settings, task: Task): void {
  const option = cwd ? 'cwd' : home ? 'home' : env && 'env'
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
