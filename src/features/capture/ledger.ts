// Tells which entries of the worker's temp dir concern an attempt: those that it made or changed, and those that its
// file made outside any test. Child processes make them too, so it goes by the disk and not by calls.
import { walk } from '../../core/disk/read-tree.js'
import { entryAt, fs, path } from '../../core/disk/system.js'
import { unlessGone } from '../../core/errors.js'
import { shortHash } from '../../core/text.js'
import type { TestFile } from '../../core/vitest/owner.js'

// Past this, a suite leaks, and a listing for each test would cost more and more. Timestamps then do alone.
const MAX_LISTED = 200
const MAX_SIGNED_ENTRIES = 50
const MAX_SIGNED_BYTES = 16 * 1024
// What Node and common tools cache in the temp dir.
const CACHE =
  /^(node-compile-cache|v8-compile-cache(-\w+)?|tsx-\d+|(node-)?jiti|jest_[0-9a-z]{1,6}|esbuild-[0-9a-f]{64})$/

/** A point in time, on our own count and on the disk's clock. */
export interface Instant {
  moment: number
  /** The disk's clock moves in steps of milliseconds. So what was changed just before can bear this time too. */
  diskTime: number
}

interface Entry {
  /** When it was first seen. */
  moment: number
  /** Set if it was made outside any test. */
  file: TestFile | undefined
  /** Its state when first seen, if it is small. That settles what a timestamp leaves open. */
  signature: string | undefined
}

export class Ledger {
  readonly #folder: string
  readonly #clock: string
  readonly #entries = new Map<string, Entry>()
  /** Once listing has stopped: the spans of disk time in which a file's code ran outside any test. */
  readonly #spans: { file: TestFile; from: number; to: number }[] = []
  #isListing = true
  #last: Instant = { moment: 0, diskTime: 0 }

  /** `clock` is a file of ours on the same disk. */
  constructor(folder: string, clock: string) {
    this.#folder = folder
    this.#clock = clock
  }

  tick(): number {
    this.#last = { ...this.#last, moment: this.#last.moment + 1 }
    return this.#last.moment
  }

  /** Notes what is new since the last survey. `file` is given if code outside any test has run since. */
  survey(file: TestFile | undefined): Instant {
    const moment = this.tick()
    const from = this.#last.diskTime
    const wasListing = this.#isListing
    if (wasListing) this.#list(moment, file)
    // With nothing there, whatever appears is new, and no time is needed.
    this.#last = { moment, diskTime: this.#entries.size > 0 || !wasListing ? this.#diskTime() : 0 }
    if (file && !wasListing) this.#spans.push({ file, from, to: this.#last.diskTime })
    return this.#last
  }

  #list(moment: number, file: TestFile | undefined): void {
    const names = new Set(this.#names().filter((name) => !CACHE.test(name)))
    for (const name of this.#entries.keys()) if (!names.has(name)) this.#entries.delete(name)
    this.#isListing = names.size <= MAX_LISTED
    for (const name of names) {
      if (this.#entries.has(name)) continue
      const signature = file || !this.#isListing ? undefined : signatureOf(path.join(this.#folder, name))
      this.#entries.set(name, { moment, file, signature })
    }
  }

  // Code that prunes empty parents stops at a real temp dir, but takes ours with it.
  #names(): string[] {
    const names = unlessGone(() => fs.readdirSync(this.#folder))
    if (!names) unlessGone(() => fs.mkdirSync(this.#folder, { mode: 0o700 }))
    return names ?? []
  }

  #diskTime(): number {
    if (entryAt(this.#clock)) fs.utimesSync(this.#clock, 1, 1)
    else fs.writeFileSync(this.#clock, '')
    return fs.lstatSync(this.#clock).ctimeMs
  }

  /** Without `start`, only what the file made outside any test concerns it. In doubt, an entry does. */
  concerns(name: string, file: TestFile, start: Instant | undefined): boolean {
    if (CACHE.test(name)) return false
    const known = this.#entries.get(name)
    const target = path.join(this.#folder, name)
    if (known ? known.file === file : this.#isListing || this.#wasMadeOutsideTests(target, file)) return true
    if (!start) return false
    if (known && known.moment > start.moment) return true
    const changedAt = lastChange(target)
    if (changedAt !== start.diskTime) return changedAt > start.diskTime
    return known?.signature === undefined || known.signature !== signatureOf(target)
  }

  #wasMadeOutsideTests(target: string, file: TestFile): boolean {
    const stats = entryAt(target)
    const madeAt = stats?.birthtimeMs || stats?.ctimeMs || 0
    return this.#spans.some((span) => span.file === file && span.from <= madeAt && madeAt <= span.to)
  }
}

function* withContents(target: string): Generator<string> {
  yield target
  if (entryAt(target)?.isDirectory()) for (const entry of walk(target, { isLenient: true })) yield entry.path
}

function lastChange(target: string): number {
  let latest = 0
  try {
    for (const entry of withContents(target)) latest = Math.max(latest, entryAt(entry)?.ctimeMs ?? 0)
  } catch {
    // What cannot be looked at cannot be copied either.
  }
  return latest
}

function signatureOf(target: string): string | undefined {
  const parts: string[] = []
  try {
    for (const entry of withContents(target)) {
      const stats = fs.lstatSync(entry)
      if (parts.length === MAX_SIGNED_ENTRIES) return undefined
      const content = stats.isFile() && stats.size <= MAX_SIGNED_BYTES ? fs.readFileSync(entry, 'latin1') : ''
      parts.push(`${entry} ${stats.ino} ${stats.mode} ${stats.size} ${stats.ctimeMs} ${shortHash(content)}`)
    }
    return parts.join('\n')
  } catch {
    return undefined
  }
}
