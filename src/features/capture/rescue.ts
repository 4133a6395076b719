// Holds what was removed from the temp dir until the verdict: `finally` and `using` run before anyone knows of a
// failure.
import { MAX_BYTES, MAX_ENTRIES, walk } from '../../core/disk/read-tree.js'
import { entryAt, path } from '../../core/disk/system.js'
import { type Room, type Shelf, Snapshot } from './snapshot.js'

const MAX_WHOLE_REMOVALS = 100

export function fullRoom(): Room {
  return { bytes: MAX_BYTES, entries: MAX_ENTRIES }
}

/** One entry of a temp dir that was removed, or is being removed piece by piece. */
export interface Removal {
  tempDir: string
  name: string
  /** When it happened, as a number that only grows. */
  moment: number
  isInTest: boolean
  /** In the order of their removal. The last is the entry itself, once that has gone. */
  pieces: Snapshot[]
}

export class Rescue {
  /** Oldest first. */
  #whole: Removal[] = []
  /** By path. */
  readonly #partial = new Map<string, Removal>()
  /** All pieces, oldest first. `isWhole` ones count towards the limit on removals. */
  readonly #held = new Map<Snapshot, { isWhole: boolean; removal: Removal }>()
  readonly #size: Room = { bytes: 0, entries: 0 }
  readonly #shelf: Shelf
  #wholeCount = 0
  /** When something last had to go early, to stay within the limits. */
  droppedAt = 0

  constructor(shelf: Shelf) {
    this.#shelf = shelf
  }

  get hasPartial(): boolean {
    return this.#partial.size > 0
  }

  /** Takes a snapshot of `relative`, which is about to be removed. */
  hold(about: Omit<Removal, 'pieces'>, relative: string): void {
    const top = path.join(about.tempDir, about.name)
    const piece = new Snapshot(this.#shelf)
    piece.take(about.tempDir, relative, fullRoom(), true)
    const isTop = relative === about.name
    // What was deleted from a folder that still held something was deleted on purpose.
    if (isTop && piece.size.entries > 1) this.#forgetPartial(top)
    const removal: Removal = Object.assign(this.#partial.get(top) ?? { pieces: [] }, about)
    removal.pieces.push(piece)
    if (isTop) {
      this.#partial.delete(top)
      this.#whole.push(removal)
    } else this.#partial.set(top, removal)
    const isWhole = isTop || piece.size.entries > 1
    this.#held.set(piece, { isWhole, removal })
    this.#count(piece, isWhole, 1)
    for (const [oldest] of this.#held) {
      const isOver =
        this.#wholeCount > MAX_WHOLE_REMOVALS || this.#size.bytes > MAX_BYTES || this.#size.entries > MAX_ENTRIES
      if (!isOver) break
      this.#release(oldest)
      this.droppedAt = about.moment
    }
    if (this.#whole.length > 2 * MAX_WHOLE_REMOVALS) this.#whole = this.#whole.filter((other) => this.#isHeld(other))
  }

  /**
   * A library that empties a folder lists it first, and what went before that was no part of the clean-up.
   * rimraf on Windows lists it again when only folders are left.
   */
  noteListing(folder: string): void {
    if (!this.#partial.has(folder)) return
    for (const { dirent } of walk(folder, { isLenient: true })) {
      if (dirent.isDirectory()) continue
      this.#forgetPartial(folder)
      return
    }
  }

  /** The entries that are gone, each as it last was. */
  gone(isWanted: (removal: Removal) => boolean): Removal[] {
    const wanted = this.#whole.filter((removal) => this.#isHeld(removal) && isWanted(removal))
    const byPath = new Map(wanted.map((removal) => [path.join(removal.tempDir, removal.name), removal]))
    return [...byPath].flatMap(([top, removal]) => (entryAt(top) ? [] : removal))
  }

  forget(isOver: (removal: Removal) => boolean): void {
    for (const [piece, { removal }] of this.#held) if (isOver(removal)) this.#release(piece)
    for (const [top, removal] of this.#partial) if (isOver(removal)) this.#partial.delete(top)
    this.#whole = this.#whole.filter((removal) => !isOver(removal))
  }

  #isHeld({ pieces }: Removal): boolean {
    return this.#held.has(pieces.at(-1) as Snapshot)
  }

  #forgetPartial(top: string): void {
    for (const piece of this.#partial.get(top)?.pieces ?? []) this.#release(piece)
    this.#partial.delete(top)
  }

  #release(piece: Snapshot): void {
    const held = this.#held.get(piece)
    if (!held) return
    this.#held.delete(piece)
    this.#count(piece, held.isWhole, -1)
    piece.discard()
  }

  #count({ size }: Snapshot, isWhole: boolean, sign: 1 | -1): void {
    this.#size.bytes += sign * size.bytes
    this.#size.entries += sign * size.entries
    if (isWhole) this.#wholeCount += sign
  }
}
