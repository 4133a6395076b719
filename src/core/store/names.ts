import { foldCase, MAX_SEGMENT_BYTES, shorten, slug } from '../disk/segment.js'

const MAX_NAME_BYTES = 100
const TEST_FILE_ENDING = /(\.(test|spec))?\.[^./\\]+$/

/** A name before it is numbered and cut to length. */
export interface NameStem {
  text: string
  maxBytes: number
}

/** `<project>_<module>_<suites>_<test>`, where `file` is the path from the project root. */
export function derivedStem(project: string | undefined, file: string, titles: string[]): NameStem {
  const text = slug([project ?? '', file.replace(TEST_FILE_ENDING, ''), ...titles].join(' '))
  return { text: text || 'session', maxBytes: MAX_NAME_BYTES }
}

/** Whether a session of `stem` may have been given `name`. */
export function isNameOf(stem: NameStem, name: string): boolean {
  return name === numbered(stem, 1) || name === numbered(stem, Number(/-(\d+)$/.exec(name)?.[1] ?? 1))
}

export function explicitStem(name: string): NameStem {
  return { text: name, maxBytes: MAX_SEGMENT_BYTES }
}

/** The names that one test file has had, so that it never gets the same path twice. */
export class UsedNames {
  /**
   * For each name given so far, the highest number that has been added to it, or else 1. So each of a thousand tests
   * with one title does not have to count from the start. The keys ignore case, as some disks do.
   */
  readonly #lastNumbers = new Map<string, number>()

  /** The first of `name`, `name-2`, `name-3` that is new to this file, skipping those that `isTaken` elsewhere. */
  next(stem: NameStem, isTaken?: (name: string) => boolean): string {
    const key = foldCase(numbered(stem, 1))
    for (let number = (this.#lastNumbers.get(key) ?? 0) + 1; ; number++) {
      if (isTaken) number = lastTaken(number - 1, (later) => isTaken(numbered(stem, later))) + 1
      const name = numbered(stem, number)
      // The second `a` must not get the name of an earlier test that was called `a-2`.
      if (this.#lastNumbers.has(foldCase(name))) continue
      this.#lastNumbers.set(foldCase(name), 1).set(key, number)
      return name
    }
  }
}

function numbered({ text, maxBytes }: NameStem, number: number): string {
  const suffix = number > 1 ? `-${number}` : ''
  return shorten(text, maxBytes - suffix.length) + suffix
}

/** The end of the run of taken numbers after `start`. It takes doubling steps, as there may be thousands. */
export function lastTaken(start: number, isTaken: (number: number) => boolean): number {
  let last = start
  for (let stride = 1; isTaken(last + stride); stride *= 2) last += stride
  return last === start ? last : lastTaken(last, isTaken)
}
