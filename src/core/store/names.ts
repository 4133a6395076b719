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
  // One counter for each stem. An entry for each session would grow with every test of the file.
  readonly #lastNumbers = new Map<string, number>()

  /** The first of `name`, `name-2`, `name-3` that is new to this file, skipping those that `isTaken` elsewhere. */
  next(stem: NameStem, isTaken?: (name: string) => boolean): string {
    const key = foldCase(shorten(stem.text, stem.maxBytes))
    let number = this.#lastNumbers.get(key) ?? (this.#wasNumbered(key) ? 1 : 0)
    let name: string
    do {
      number = isTaken ? lastTaken(number, (later) => isTaken(numbered(stem, later))) + 1 : number + 1
      name = numbered(stem, number)
    } while (number > 1 && this.#lastNumbers.has(foldCase(name)))
    this.#lastNumbers.set(key, number)
    // A name that had to be cut to fit its number cannot be traced back to its counter.
    if (number > 1 && foldCase(name) !== `${key}-${number}`) this.#lastNumbers.set(foldCase(name), 1)
    return name
  }

  // The test 'a-2' must not get the path that the second 'a' had.
  #wasNumbered(key: string): boolean {
    const [, stem = '', number] = /^(.*)-([1-9]\d*)$/s.exec(key) ?? []
    return Number(number) > 1 && Number(number) <= (this.#lastNumbers.get(stem) ?? 0)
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
