// Vitest can load this package many times in one worker: after `vi.resetModules()`, or once for the setup file and once
// for the test file. Module-level variables would then exist many times, so all state is in one global object. The
// number in its key changes with the shape of the state, so that two releases in one worker do not share it.
import type { AsyncLocalStorage } from 'node:async_hooks'

const KEY = Symbol.for('vitest-temp-session:state:8')

/** Returns a getter for one named part of the state, which is created on first use. */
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

/** For state that must last for the whole worker. The vm pools give each test file its own `globalThis`. */
export function processState<Part>(name: string, create: () => Part): () => Part {
  return sharedState(name, create, process)
}

/** For state that each test file or owner has one of. It is created on first use, and freed with that key. */
export function statePerKey<Key extends object, Part>(name: string, create: (key: Key) => Part): (key: Key) => Part {
  const parts = sharedState(name, () => new WeakMap<Key, Part>())
  return (key) => {
    if (!parts().has(key)) parts().set(key, create(key))
    return parts().get(key) as Part
  }
}

/** It costs nothing until a value is stored in it. From then on it slows every promise, before Node 24. */
export function asyncStorage<Value>(name: string): () => AsyncLocalStorage<Value> {
  return sharedState(name, () => new (process.getBuiltinModule('node:async_hooks').AsyncLocalStorage)())
}
