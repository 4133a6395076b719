import { remove, removeAsync, removeEmptyFolder, removeFile, retryWhileBusy } from '../disk/remove.js'
import { fs, lstatIfExists, path, writeIfNew } from '../disk/system.js'
import { codeOf, ignoreErrors } from '../errors.js'
import { asidePath, claimPath, folderForUse, isFolderForUse, statePath, usedPath } from './layout.js'
import { lastTaken, type NameStem, type UsedNames } from './names.js'
import { MAX_TRIES } from './run-folder.js'

// Whatever the umask is, because some tools refuse a folder that others can write to.
const MODE = 0o755

/**
 * A session's directory in a run folder. Its name is reserved against other workers by a claim file. The directory
 * itself would not do for that, because it is renamed when a block ends, and a test can delete it.
 */
export class SessionDirectory {
  readonly path: string
  #location: string
  #isRemoved = false

  private constructor(
    readonly run: string,
    readonly name: string,
    /** 1 for the first session of this name in the run, and so on. */
    private readonly use: number,
  ) {
    this.path = folderForUse(run, use) + path.sep + name
    this.#location = this.path
  }

  /** Makes a directory under the first name of `stem` that is free. */
  static claim(run: string, names: UsedNames, stem: NameStem): SessionDirectory {
    const isClaimed = (name: string): boolean => lstatIfExists(claimPath(run, name)) !== undefined
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const directory = SessionDirectory.#claimExactly(run, names.next(stem, tries > 0 ? isClaimed : undefined))
      if (directory) return directory
    }
    throw new Error(`the disk has refused ${MAX_TRIES} names as taken`)
  }

  /** Creates a directory in a folder that only the caller uses, so that no claim is needed. */
  static inside(folder: string, name: string): SessionDirectory {
    const directory = new SessionDirectory(folder, name, 1)
    fs.mkdirSync(directory.path, { recursive: true, mode: MODE })
    return directory
  }

  static #claimExactly(run: string, name: string): SessionDirectory | undefined {
    const claim = claimPath(run, name)
    if (!writeClaim(run, claim)) return undefined
    try {
      // A session named like `_2` cannot lie directly in the run folder, where that name is a folder of other sessions.
      const use = lastTaken(isFolderForUse(name) ? 1 : 0, (each) => fs.existsSync(usedPath(run, name, each))) + 1
      const directory = new SessionDirectory(run, name, use)
      fs.mkdirSync(directory.path, { recursive: use > 1, mode: MODE })
      return directory
    } catch (error) {
      removeFile(claim)
      if (codeOf(error) === 'EEXIST') return undefined
      throw error
    }
  }

  /** Renames the directory, so that its path no longer exists and its files still do. */
  setAside(): void {
    // This fails if it is in use on Windows, or the test deleted it. It is then kept or removed where it is.
    ignoreErrors(() => this.#moveTo(asidePath(path.dirname(this.path), this.name)))
  }

  /** Moves the directory back to its path if it can, and returns where it is. Undefined if the test removed it. */
  restore(): string | undefined {
    // A child process that outlived the block may have created the path again. Its files must not be overwritten.
    const canMoveBack = this.#location !== this.path && !lstatIfExists(this.path)
    if (canMoveBack) ignoreErrors(() => retryWhileBusy(() => this.#moveTo(this.path)))
    return lstatIfExists(this.#location) ? this.#location : undefined
  }

  #moveTo(location: string): void {
    fs.renameSync(this.#location, location)
    this.#location = location
  }

  /** For callers that cannot await. If it throws, the name stays claimed. */
  removeNow(): void {
    remove(this.#location)
    this.#release()
  }

  /** For a session that failed to open. Its path does not count as used. */
  discard(): void {
    remove(this.#location)
    removeFile(claimPath(this.run, this.name))
  }

  async remove(pause: (ms: number) => Promise<void>): Promise<void> {
    try {
      await removeAsync(this.#location, pause)
      if (this.#location !== this.path && lstatIfExists(this.path)) await removeAsync(this.path, pause)
    } finally {
      // Without a claim, a directory that could not be removed is not listed as kept, and a later run removes it.
      this.#release()
    }
  }

  /** For a child process that may have created the path again. No other session of the run can have that path. */
  removeAgain(): void {
    if (!this.#isRemoved) return
    // If this fails, the folder has no claim, and goes with its run.
    ignoreErrors(() => {
      remove(this.path)
      if (this.use > 1) removeEmptyFolder(path.dirname(this.path))
    })
  }

  /** Frees the name for other test files, and records that this path has been used. */
  #release(): void {
    this.#isRemoved = true
    try {
      fs.renameSync(claimPath(this.run, this.name), usedPath(this.run, this.name, this.use))
      if (this.use > 1) removeEmptyFolder(path.dirname(this.path))
    } catch {
      // Other sessions are still in the folder. Or the claim stays, which only keeps its name out of use.
    }
  }
}

/** False if the name is taken. */
function writeClaim(run: string, claim: string): boolean {
  try {
    // A hard link is as exclusive as a new file, and cheaper: it needs no inode.
    fs.linkSync(statePath(run, 'run.json'), claim)
    return true
  } catch (error) {
    return codeOf(error) !== 'EEXIST' && writeIfNew(claim, '')
  }
}
