import { remove, removePatiently, retryWhileBusy } from '../disk/remove.js'
import { entryAt, fs, path } from '../disk/system.js'
import { codeOf } from '../errors.js'
import { asidePath, claimPath, statePath } from './layout.js'
import type { NameBook, NameStem } from './names.js'

/**
 * One session's place in a run folder. A claim file, not the directory, holds the name against other workers:
 * the directory may be set aside, or deleted by its test.
 */
export class SessionDirectory {
  readonly run: string
  readonly name: string
  readonly path: string
  readonly #claim: string
  #location: string

  private constructor(run: string, name: string) {
    this.run = run
    this.name = name
    this.path = run + path.sep + name
    this.#claim = claimPath(run, name)
    this.#location = this.path
  }

  /** Makes a directory under the first name of `stem` that is free. */
  static claim(run: string, names: NameBook, stem: NameStem): SessionDirectory {
    let directory = SessionDirectory.#claimExactly(run, names.next(stem))
    const isClaimed = (name: string): boolean => entryAt(claimPath(run, name)) !== undefined
    while (!directory) directory = SessionDirectory.#claimExactly(run, names.next(stem, isClaimed))
    return directory
  }

  /** Makes a directory among a run's own files, where nothing else asks for a name. */
  static inside(folder: string, name: string): SessionDirectory {
    const directory = new SessionDirectory(folder, name)
    fs.mkdirSync(directory.path, { recursive: true })
    return directory
  }

  static #claimExactly(run: string, name: string): SessionDirectory | undefined {
    const directory = new SessionDirectory(run, name)
    let isClaimed = false
    try {
      writeClaim(run, directory.#claim)
      isClaimed = true
      fs.mkdirSync(directory.path)
      return directory
    } catch (error) {
      if (isClaimed) directory.#release()
      if (codeOf(error) === 'EEXIST') return undefined
      throw error
    }
  }

  /** Takes the directory off its path, without losing it. */
  setAside(): void {
    const aside = asidePath(this.run, this.name)
    try {
      fs.renameSync(this.path, aside)
      this.#location = aside
    } catch {
      // In use or already gone: the verdict deals with it where it is.
    }
  }

  /** Moves the directory back to its path if it can, and returns where it is. Undefined if the test removed it. */
  restore(): string | undefined {
    // Late writers may have made the path anew, and their files are evidence too.
    if (this.#location !== this.path && !entryAt(this.path)) {
      try {
        retryWhileBusy(() => fs.renameSync(this.#location, this.path))
        this.#location = this.path
      } catch {
        // It is reported where it is.
      }
    }
    return entryAt(this.#location) ? this.#location : undefined
  }

  /** For callers that cannot wait. If it throws, the name stays claimed. */
  removeNow(): void {
    remove(this.#location)
    this.#release()
  }

  async remove(pause: (ms: number) => Promise<void>): Promise<void> {
    try {
      await removePatiently(this.#location, pause)
      if (this.#location !== this.path && entryAt(this.path)) await removePatiently(this.path, pause)
    } finally {
      // Without its claim, whatever resisted counts as litter, not as kept, and a later run tries again.
      this.#release()
    }
  }

  #release(): void {
    try {
      fs.unlinkSync(this.#claim)
    } catch {
      // A claim with no directory only keeps its name out of use.
    }
  }
}

function writeClaim(run: string, claim: string): void {
  try {
    // A hard link is as exclusive as a new file, and cheaper: it needs no inode.
    fs.linkSync(statePath(run, 'run.json'), claim)
  } catch (error) {
    if (codeOf(error) === 'EEXIST') throw error
    fs.writeFileSync(claim, '', { encoding: 'utf8', flag: 'wx' })
  }
}
