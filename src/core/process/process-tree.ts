// Stops processes with their descendants.
import { library } from '../disk/libraries.js'
import { isWindows, now, realProcess } from '../disk/system.js'
import { couldNot, ignoreErrors } from '../errors.js'
import { identify, isRunning, type ProcessIdentity } from '../store/liveness.js'
import { finishesWithin, pause } from '../vitest/timers.js'
import { warn } from '../vitest/warnings.js'

const GRACE_MS = 1000
const POLL_MS = 10
const LISTING_TIMEOUT_MS = 5000

/** Sends SIGTERM, and SIGKILL to what is left a second later. */
export async function stopTrees(pids: number[]): Promise<void> {
  let running = pids.map(identify)
  for (const signal of ['SIGTERM', 'SIGKILL']) {
    // Descendants are listed again before SIGKILL, as a process that ignores SIGTERM may have started others since.
    const descendants = await Promise.all(running.map(descendantsOf))
    const byPid = new Map([...running, ...descendants.flat()].map((each) => [each.pid, each]))
    running = [...byPid.values()].filter(isRunning)
    for (const { pid } of running) ignoreErrors(() => realProcess.kill.call(process, pid, signal))
    for (const deadline = now() + GRACE_MS; running.length > 0 && now() < deadline; ) {
      running = running.filter(isRunning)
      // This also pauses once all are gone, so that Node emits each child's `exit` before we return.
      await pause(POLL_MS)
    }
  }
}

async function descendantsOf(parent: ProcessIdentity): Promise<ProcessIdentity[]> {
  // Windows keeps the id of a parent that has exited, and gives it to new processes. So an unrelated process can
  // look like a descendant.
  if (isWindows) return []
  try {
    const pids = library('./pidtree.cjs').pidtree(parent.pid)
    // It would never answer if a test has left a mock on `spawn`.
    if (await finishesWithin(LISTING_TIMEOUT_MS, pids)) return (await pids).map(identify)
    throw new Error('it did not finish')
  } catch (error) {
    if (isRunning(parent))
      warn(undefined, couldNot("list a child's descendants with `ps`, so they are not stopped", error))
    return []
  }
}
