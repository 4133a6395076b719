import { type Place, pathsUpTo } from './places.js'

/** A file, or a folder with all that is inside it. */
export interface Subtree {
  path: string
  place: Place
  /**
   * - `created`: it is the highest path that a call created.
   * - `appeared`: it is new, and no call was observed. A child process, a thread or an addon made it.
   * - `older`: it was there before.
   */
  origin: 'created' | 'appeared' | 'older'
}

/** The outermost of `subtrees` that is or holds `target`. */
export function outermost(subtrees: Map<string, Subtree>, place: Place, target: string): Subtree | undefined {
  if (subtrees.size === 0) return undefined
  const found = pathsUpTo(place.folder, target).findLast((each) => subtrees.has(each))
  return found === undefined ? undefined : subtrees.get(found)
}
