// Where a run's templates lie, and how workers agree on who builds one.
// Lock libraries judge a holder by a timer, which a build that blocks in `execSync` or runs under fake timers would
// miss. Here nobody breaks a lock: each try has a number, and when its builder is seen to be dead, the next number is
// free.
import { shorten, slug } from '../../core/disk/segment.js'
import { fs, namesIn, path, writeIfNew } from '../../core/disk/system.js'
import { unlessGone } from '../../core/errors.js'
import { statePath } from '../../core/store/layout.js'
import { identify, isRunning, ownThreadId, type ProcessIdentity } from '../../core/store/liveness.js'
import { renameUnlessTaken } from '../../core/store/run-folder.js'
import { SessionDirectory } from '../../core/store/session-directory.js'
import { shortHash } from '../../core/text.js'

const MAX_LABEL_BYTES = 40
const NEEDS = 'needs-'

/** How a try ended: with the folder's path, with the build's error, or with its worker shutting down. */
export type Outcome = { path: string } | { error: { name: string; message: string; stack?: string } } | 'abandoned'

export class TemplateStore {
  /** The name as a path segment. */
  readonly label: string
  readonly #key: string
  readonly #folder: string
  #try = 1

  /** `scope` keeps apart templates that only share their name. */
  constructor(run: string, name: string, scope: string) {
    this.label = shorten(slug(name) || 'template', MAX_LABEL_BYTES)
    this.#key = shortHash(name) + shortHash(scope + name)
    this.#folder = path.join(statePath(run, 'templates'), this.#key)
    fs.mkdirSync(this.#folder, { recursive: true })
  }

  /** How the build ended; or that another builder is at it; or that the caller must now build it, and `finish`. */
  look(): Exclude<Outcome, 'abandoned'> | 'wait' | 'build' {
    for (; ; this.#try++) {
      const builder = this.#read<ProcessIdentity>('builder')
      if (!builder) return this.#publish('builder', identify(ownThreadId())) ? 'build' : 'wait'
      // Asked first: a builder that is gone by now cannot write an outcome afterwards.
      const isAlive = isRunning(builder)
      const outcome = this.#read<Outcome>('outcome')
      if (outcome && outcome !== 'abandoned') return outcome
      if (!outcome && isAlive) return 'wait'
    }
  }

  makeDirectory(): SessionDirectory {
    return SessionDirectory.inside(path.join(this.#folder, String(this.#try)), this.label)
  }

  /** The first outcome of a try stands. */
  finish(outcome: Outcome): void {
    this.#publish('outcome', outcome)
  }

  /** Notes that this template's build asks for `other`, and says whether that closes a circle, in whichever workers. */
  closesCircle(other: TemplateStore): boolean {
    writeIfNew(path.join(this.#folder, NEEDS + other.#key), '')
    const reached = new Set([other.#key])
    for (const key of reached) {
      const needs = namesIn(path.join(this.#folder, '..', key)).filter((name) => name.startsWith(NEEDS))
      for (const name of needs) reached.add(name.slice(NEEDS.length))
    }
    return reached.has(this.#key)
  }

  #read<Value>(what: 'builder' | 'outcome'): Value | undefined {
    const text = unlessGone(() => fs.readFileSync(path.join(this.#folder, `${this.#try}.${what}`, 'json'), 'utf8'))
    return text && JSON.parse(text)
  }

  // Renaming a full folder is exclusive, and nobody sees it half-written.
  #publish(what: 'builder' | 'outcome', value: unknown): boolean {
    const staging = fs.mkdtempSync(path.join(this.#folder, 'new-'))
    fs.writeFileSync(path.join(staging, 'json'), JSON.stringify(value))
    return renameUnlessTaken(staging, path.join(this.#folder, `${this.#try}.${what}`))
  }
}
