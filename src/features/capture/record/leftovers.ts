// What the finished tests of a file have left behind.
import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { type Place, topLevelOf } from '../places/places.js'
import type { PathState } from './path-states.js'

export class Leftovers {
  /** Oldest first: those that lie directly in the private temp dir, where a later test may use them again. */
  readonly inTempDir = new Set<string>()
  /** Each has a number. The newest has the number `#count`. */
  readonly #numbers = new Map<string, number>()
  #count = 0

  constructor(private readonly tempDir: Place | undefined) {}

  add({ path, place, was }: PathState): void {
    if (was === 'nothing' && this.#numbers.size < MAX_ENTRIES) this.#numbers.set(path, ++this.#count)
    if (place === this.tempDir && this.inTempDir.size < MAX_ENTRIES) this.inTempDir.add(topLevelOf(place, path))
  }

  delete(target: string): void {
    this.#numbers.delete(target)
    this.inTempDir.delete(target)
  }

  /** How many were left after this one. 0 if `target` is not one of them. */
  countNewerThan(target: string): number {
    return this.#count - (this.#numbers.get(target) ?? this.#count)
  }
}
