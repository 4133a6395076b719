// If a failed test created `./tmp`, other workers may have put their own folders in it since. On disk, those look the
// same as what the test's child processes made. So the workers of a run append what they write in shared places to one
// log, and a failure leaves out what the log says is another's.
import { MAX_ENTRIES } from '../../../core/disk/read-tree.js'
import { fs, lstatIfExists, path } from '../../../core/disk/system.js'
import { systemTime } from './file-times.js'

// A worker logs a path before it creates it, so the entry can be a little older than the folder around it.
const SLACK_MS = 100

type Entry = [worker: string, time: number, path: string]

export class WriteLog {
  readonly #file: string
  readonly #worker = `${process.pid}-${Math.random()}`
  /** When another worker last wrote each path. */
  readonly #others = new Map<string, number>()
  #bytesRead = 0

  constructor(runFolder: string) {
    this.#file = path.join(runFolder, 'writes.log')
  }

  append(target: string): void {
    const entry: Entry = [this.#worker, systemTime(), target]
    fs.writeFileSync(this.#file, `${JSON.stringify(entry)}\n`, { flag: 'a' })
  }

  /** Returns a function that tells whether another worker has written a path since `time`. */
  othersSince(time: number): (target: string) => boolean {
    for (const line of this.#readNewLines()) {
      const [worker, writtenAt, target] = JSON.parse(line) as Entry
      if (worker === this.#worker) continue
      if (this.#others.size >= MAX_ENTRIES) this.#others.clear()
      this.#others.set(target, writtenAt)
    }
    return (target) => (this.#others.get(target) ?? 0) >= time - SLACK_MS
  }

  #readNewLines(): string[] {
    const bytes = Buffer.alloc(Math.max((lstatIfExists(this.#file)?.size ?? 0) - this.#bytesRead, 0))
    if (bytes.length === 0) return []
    const descriptor = fs.openSync(this.#file, 'r')
    try {
      fs.readSync(descriptor, bytes, 0, bytes.length, this.#bytesRead)
    } finally {
      fs.closeSync(descriptor)
    }
    // Another worker may be in the middle of the last line.
    const length = bytes.lastIndexOf('\n') + 1
    this.#bytesRead += length
    return bytes.toString('utf8', 0, length).split('\n').slice(0, -1)
  }
}
