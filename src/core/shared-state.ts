// Vitest can load this package many times in one worker: after `vi.resetModules()`, or once for the setup file and once
// for the test file. Module-level variables would then exist many times, so all state is in one global object. The
// number in its key changes with the shape of the state, so that two releases in one worker do not share it.
const KEY = Symbol.for('vitest-temp-session:state:5')

/**
 * Returns a getter for one named part of the state, which is created on first use. The vm pools give each test file its
 * own `globalThis`, so state that must last for the whole worker passes `process` as `host`.
 */
export function sharedState<Part>(name: string, create: () => Part, host: object = globalThis): () => Part {
  let part: Part | undefined
  return () => {
    if (part) return part
    if (!Object.hasOwn(host, KEY)) Object.defineProperty(host, KEY, { value: {} })
    const state: Record<string, Part> = Reflect.get(host, KEY)
    state[name] ??= create()
    part = state[name]
    return part
  }
}
