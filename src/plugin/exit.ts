// One `exit` listener serves all runs. With one for each, Node would warn of a leak in a process that starts many.
import { processState } from '../core/shared-state.js'

const state = processState('exit', () => {
  const actions = new Set<() => void>()
  const listener = (): void => {
    for (const action of actions) action()
  }
  return { actions, listener }
})

/** Also calls an action that is added while the process exits. */
export function onExit(action: () => void): void {
  const { actions, listener } = state()
  actions.add(action)
  // In front each time, because each Vitest 3 adds an `exit` listener that ends the process at once.
  process.off('exit', listener).prependListener('exit', listener)
}

export function offExit(action: () => void): void {
  const { actions, listener } = state()
  actions.delete(action)
  if (actions.size === 0) process.off('exit', listener)
}
