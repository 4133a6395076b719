// On disk, what another worker wrote in a shared place looks the same as what the failed test's child processes made. So
// the workers of a run append what they write there to one log, and a failure leaves out what the log says is another's.

import { FileReader } from '../../../core/disk/open-files.js'
import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { fs, lstatIfExists, path } from '../../../core/disk/system.js'
import { ignoreMissing } from '../../../core/errors.js'
import { type Moment, systemTime } from '../files/file-times.js'
import type { Activity } from './activity.js'

/** `writer` names one activity of one worker. */
type Line = { writer: string; path: string } | { writer: string; endedAt: number }

export class WriteLog {
  readonly #file: string
  readonly #worker = `${process.pid}-${Math.random()}`
  /** This worker's activities that have a line in the log. */
  readonly #names = new WeakMap<Activity, string>()
  #count = 0
  /** For each path that another worker wrote, the activity that did so last. */
  readonly #writers = new Map<string, string>()
  readonly #endedAt = new Map<string, number>()
  #bytesRead = 0

  constructor(runFolder: string) {
    this.#file = path.join(runFolder, 'writes.log')
  }

  noteWrite(activity: Activity, target: string): void {
    const writer = this.#names.get(activity) ?? `${this.#worker} ${++this.#count}`
    this.#names.set(activity, writer)
    this.#append({ writer, path: target })
  }

  /** Until this, its child processes may be writing in the folders that it created. Afterwards, anyone may reuse them. */
  noteEnd(activity: Activity): void {
    const writer = this.#names.get(activity)
    if (writer) this.#append({ writer, endedAt: systemTime() })
  }

  /** Returns a function that tells whether a path was written by another worker's code that has run since a moment. */
  othersSince({ earliest }: Moment): (target: string) => boolean {
    for (const text of this.#readNewLines()) {
      const line = JSON.parse(text) as Line
      if (line.writer.startsWith(`${this.#worker} `)) continue
      if (this.#writers.size >= MAX_ENTRIES) for (const map of [this.#writers, this.#endedAt]) map.clear()
      if ('path' in line) this.#writers.set(line.path, line.writer)
      else this.#endedAt.set(line.writer, line.endedAt)
    }
    return (target) => {
      const writer = this.#writers.get(target)
      return writer !== undefined && (this.#endedAt.get(writer) ?? earliest) >= earliest
    }
  }

  #append(line: Line): void {
    // While mock-fs is on, the run's folder is not there.
    ignoreMissing(() => fs.writeFileSync(this.#file, `${JSON.stringify(line)}\n`, { flag: 'a' }))
  }

  #readNewLines(): string[] {
    const stats = lstatIfExists(this.#file)
    if (!stats || stats.size <= this.#bytesRead) return []
    const bytes = new FileReader().read(this.#file, stats, this.#bytesRead, stats.size - this.#bytesRead)
    // Another worker may be in the middle of the last line.
    const length = bytes.lastIndexOf('\n') + 1
    this.#bytesRead += length
    return bytes.toString('utf8', 0, length).split('\n').slice(0, -1)
  }
}
