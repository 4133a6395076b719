// A build counts towards the timeout of the test or hook that asks for it. Vitest then says only "Test timed out".
import { now } from '../../core/disk/system.js'
import { TempSessionError } from '../../core/errors.js'
import { statePerKey } from '../../core/shared-state.js'
import { quote } from '../../core/text.js'
import { listen } from '../../core/vitest/listeners.js'
import type { Owner } from '../../core/vitest/owner.js'
import { warn } from '../../core/vitest/warnings.js'

interface Wait {
  name: string
  startedAt: number
  endedAt?: number
}

const waitsOf = statePerKey<Owner, Wait[]>('template waits', () => [])

export function tooSlowError(name: string, option: 'testTimeout' | 'hookTimeout' = 'testTimeout'): TempSessionError {
  return new TempSessionError(
    `The template ${quote(name)} takes longer to build than the timeout allows. Await template() at the top of the ` +
      `test file, where there is no timeout, or raise \`${option}\`.`,
  )
}

/** Infinity where the limit is not known, as in a suite's hook. */
export function timeoutOf({ task }: Owner): number {
  return (task.type === 'test' && task.timeout) || Number.POSITIVE_INFINITY
}

/** If `caller` times out and `work` is the reason, its failure will name the template. */
export async function explainTimeout<T>(caller: Owner, name: string, work: () => Promise<T>): Promise<T> {
  const wait: Wait = { name, startedAt: now() }
  waitsOf(caller).push(wait)
  listen('name a slow template', {
    onBodyEnd(owner) {
      const slow = owner.hasTimedOut && slowWaitOf(owner)
      if (slow) owner.fail(tooSlowError(slow.name))
    },
    onVerdict(owner, { error = '' }) {
      const slow = owner.kind !== 'test' && error.includes('timed out') && slowWaitOf(owner)
      if (slow) warn(owner.task, `temp session: ${tooSlowError(slow.name, 'hookTimeout').message}`)
    },
  })
  try {
    return await work()
  } finally {
    wait.endedAt = now()
  }
}

// A build that blocks in `execSync` is over before Vitest can notice the timeout.
function slowWaitOf(owner: Owner): Wait | undefined {
  const isSlow = ({ startedAt, endedAt }: Wait): boolean => !endedAt || endedAt - startedAt > timeoutOf(owner) / 2
  return waitsOf(owner).find(isSlow)
}
