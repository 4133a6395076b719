// What a session's files are compared with. `changes()` compares them with the start, which is what `from` and `files`
// put there, or the last checkpoint. The announcement also takes all that the session's methods did for set-up.
import type { Stats } from 'node:fs'
import { Baseline } from '../disk/baseline.js'
import { compare, type Difference, MAX_COMPARED } from '../disk/changes.js'
import { FOLDER, type PlannedEntry } from '../disk/file-tree.js'
import { FileReader } from '../disk/open-files.js'
import { isExecutable, Memory, type Original, originalOf } from '../disk/original.js'
import { walk } from '../disk/read-tree.js'
import { isWindows, lstatIfExists, path } from '../disk/system.js'
import { TempSessionError } from '../errors.js'
import { statePerKey } from '../shared-state.js'
import { runOfSession, statePath } from '../store/layout.js'
import { quote } from '../text.js'
import type { Owner } from '../vitest/owner.js'

// One for all the sessions of an owner, as a test can open any number of them, and each lasts until the verdict.
const memoryOf = statePerKey<Owner, Memory>('memories', () => new Memory())

export class SetUp {
  readonly #folder: string
  readonly #memory: Memory
  #start = new Baseline()
  /** Undefined until a method has changed something. */
  #afterMethods: Baseline | undefined

  constructor(folder: string, owner: Owner) {
    this.#folder = folder
    this.#memory = memoryOf(owner)
  }

  get start(): Baseline {
    return this.#start
  }

  get withMethods(): Baseline {
    return this.#afterMethods ?? this.#start
  }

  /** What the listing shows of the session, which has been kept at `folder`. */
  *differencesAt(folder: string): Generator<Difference> {
    // On a disk without modes, such as a Windows drive under WSL, all files are executable, and so is the run's marker.
    const withModes = !isWindows && !isExecutable(lstatIfExists(statePath(runOfSession(folder), 'run.json')))
    yield* compare(folder, this.withMethods.folderAt(''), { isLenient: true, withModes })
  }

  /** For `from`. Here and below, a path is from the session, and leads through no link. */
  startWithCopy(relative: string, original: Original | typeof FOLDER): void {
    this.#start.set(relative, original === FOLDER ? FOLDER : this.#memory.hold(original))
  }

  /** For `files`. The options hold its strings anyway. Its Buffers are copied, as the test can change them later. */
  startWithFile(relative: string, entry: PlannedEntry, replaced: Stats | undefined): void {
    const original = originalOf(entry, replaced)
    const isBuffer = original !== FOLDER && 'content' in original && typeof original.content !== 'string'
    this.#start.set(relative, isBuffer ? this.#memory.holdCopy(original) : original)
  }

  noteWritten(relative: string, original: Original | typeof FOLDER): void {
    this.#toChange().set(relative, original === FOLDER ? FOLDER : this.#memory.holdCopy(original))
  }

  /** For a file that only some bytes were `written` to, or whose mode does not let us compare its content later. */
  noteFromDisk(relative: string, written: number): void {
    const file = path.join(this.#folder, relative)
    const earlier = this.#toChange().entryAt(relative)
    this.#toChange().set(relative, this.#memory.readAfterWrite(file, new FileReader(), earlier, written))
  }

  noteRemoved(relative: string): void {
    this.#toChange().delete(relative)
  }

  checkpoint(): void {
    const start = new Baseline()
    const reader = new FileReader()
    for (const { path: target, dirent } of walk(this.#folder, { isLenient: true })) {
      if (start.size === MAX_COMPARED) {
        throw new TempSessionError(
          `${quote(this.#folder)} holds over 200,000 entries, the limit of checkpoint(). Keep the large part in ` +
            'another session, and link to it.',
        )
      }
      const original = dirent.isDirectory() ? FOLDER : this.#memory.read(target, reader)
      start.set(target.slice(this.#folder.length + 1), original)
    }
    this.#start = start
    this.#afterMethods = undefined
  }

  #toChange(): Baseline {
    this.#afterMethods ??= new Baseline(this.#start, MAX_COMPARED)
    return this.#afterMethods
  }
}
