// All that the package remembers is in one object, outside its modules: Vitest can load those many times in a worker.
// The number changes with the shape of the state, so that two releases in one worker leave each other alone.
const KEY = Symbol.for('vitest-temp-session:state:1')

/**
 * A getter for one named part of the state, which is made on first use.
 * The vm pools give each file its own `globalThis`; what must outlast that takes `process` as its host.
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
