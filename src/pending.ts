/** A promise only when there is something to wait for: most sessions end without one, and promises cost time. */
export type Pending = Promise<void> | undefined

export function andThen(pending: Pending, next: () => Pending): Pending {
  return pending ? pending.then(next) : next()
}
