import { isThenable } from './deferred.js'

/**
 * Gives `derived` the members that `original` has besides those of a promise, such as `child` of a promisified
 * `execFile`. A block cannot return `original` itself, because its caller has to wait for the session to close.
 */
export function withMembersOf(original: object, derived: Promise<unknown>): Promise<unknown> {
  const read = (key: PropertyKey): unknown => {
    const value: unknown = Reflect.get(original, key)
    if (typeof value !== 'function') return value
    return (...args: unknown[]): unknown => {
      const result: unknown = Reflect.apply(value, original, args)
      // After `response.json()`, the caller awaits that promise. A rejection must not also be unhandled in ours.
      if (isThenable(result)) derived.catch(() => {})
      return result
    }
  }
  for (let holder = original; holder; holder = Object.getPrototypeOf(holder)) {
    for (const key of Reflect.ownKeys(holder).filter((each) => !(each in derived))) {
      Object.defineProperty(derived, key, {
        get: () => read(key),
        set: (value) => Reflect.set(original, key, value),
        enumerable: Object.prototype.propertyIsEnumerable.call(original, key),
        configurable: true,
      })
    }
  }
  return derived
}
