// Where a template lies in its run folder, and how the workers agree on which of them builds it.
//
// Lock libraries decide by a timer whether the holder of a lock is dead. A build that blocks in `execSync`, or runs
// under fake timers, would look dead to them. So there is no lock to break here: each attempt at the build has a
// number, and when its builder's process is gone, the next number is free for anyone to take.
import { shorten, slug } from '../../core/disk/segment.js'
import { fs, namesIn, path, writeIfNew } from '../../core/disk/system.js'
import { ignoreMissing } from '../../core/errors.js'
import { identify, isRunning, ownThreadId, type ProcessIdentity } from '../../core/store/liveness.js'
import { renameUnlessTaken } from '../../core/store/run-folder.js'
import { SessionDirectory } from '../../core/store/session-directory.js'
import { shortHash } from '../../core/text.js'
import type { BuiltTemplate } from './as-built.js'

const MAX_LABEL_BYTES = 40
const NEEDS = 'needs-'

/** How an attempt at the build ended. */
export type Outcome =
  | BuiltTemplate
  | { error: { name: string; message: string; stack?: string } }
  /** Its test file ended first, after this many milliseconds of building. */
  | { unfinishedAfter: number }

export class TemplateStore {
  /** The name as a path segment. */
  readonly label: string
  readonly #key: string
  readonly #folder: string
  #attempt = 1

  /** It gets a subfolder of `templates`. `scope` keeps apart templates that only share their name. */
  constructor(templates: string, name: string, scope: string) {
    this.label = shorten(slug(name) || 'template', MAX_LABEL_BYTES)
    this.#key = shortHash(name) + shortHash(scope + name)
    this.#folder = path.join(templates, this.#key)
    fs.mkdirSync(this.#folder, { recursive: true })
  }

  /**
   * The outcome of the build, if it has one. Otherwise `'wait'` if another builder is at work, or `'build'` if the caller
   * has now become the builder and must call {@link finish}. A caller with more time than an unfinished build had, as
   * `timeout` tells, becomes the builder too.
   */
  claim(timeout: number): Outcome | 'wait' | 'build' {
    for (; ; this.#attempt++) {
      const builder = this.#read<ProcessIdentity>('builder')
      if (!builder) return this.#publish('builder', identify(ownThreadId())) ? 'build' : 'wait'
      // In this order, because a builder that is dead by now cannot write an outcome afterwards.
      const isAlive = isRunning(builder)
      const outcome = this.#read<Outcome>('outcome')
      if (!outcome && isAlive) return 'wait'
      if (!outcome) continue
      const isRetried = 'unfinishedAfter' in outcome && (timeout > outcome.unfinishedAfter || this.#read('builder', 1))
      if (!isRetried) return outcome
    }
  }

  makeDirectory(): SessionDirectory {
    return SessionDirectory.inside(path.join(this.#folder, String(this.#attempt)), this.label)
  }

  /** If an attempt is given several outcomes, the first one counts. */
  finish(outcome: Outcome): void {
    this.#publish('outcome', outcome)
  }

  /** Records that this template's build needs `other`. Returns true if `other` needs this one too, in any worker. */
  addDependency(other: TemplateStore): boolean {
    writeIfNew(path.join(this.#folder, NEEDS + other.#key), '')
    const reached = new Set([other.#key])
    for (const key of reached) {
      const needs = namesIn(path.join(this.#folder, '..', key)).filter((name) => name.startsWith(NEEDS))
      for (const name of needs) reached.add(name.slice(NEEDS.length))
    }
    return reached.has(this.#key)
  }

  #read<Value>(what: 'builder' | 'outcome', attemptsLater = 0): Value | undefined {
    const file = path.join(this.#folder, `${this.#attempt + attemptsLater}.${what}`, 'json')
    const text = ignoreMissing(() => fs.readFileSync(file, 'utf8'))
    return text && JSON.parse(text)
  }

  // Writes a value unless another worker has. Renaming a folder that is not empty fails if the name is taken, and
  // nobody can read the file while it is half written.
  #publish(what: 'builder' | 'outcome', value: unknown): boolean {
    const staging = fs.mkdtempSync(path.join(this.#folder, 'new-'))
    fs.writeFileSync(path.join(staging, 'json'), JSON.stringify(value))
    return renameUnlessTaken(staging, path.join(this.#folder, `${this.#attempt}.${what}`))
  }
}
