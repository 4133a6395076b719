// Enters a session's directory, and leaves it again.
import { contains, lastEnteredDirectory } from '../disk/paths.js'
import { fs, isSpy, realProcess } from '../disk/system.js'
import { ignoreErrors } from '../errors.js'
import { projectRoot } from '../options/settings.js'
import { sharedState } from '../shared-state.js'

interface Entry {
  /** Where to go back to. Undefined if that directory had been deleted. */
  previous: string | undefined
}

/** One for each open session with `cwd`, oldest first. */
const entries = sharedState('entered directories', (): Entry[] => [])

export class DirectoryChange {
  readonly #startedIn = lastEnteredDirectory()
  #entry: Entry | undefined

  constructor(private readonly session: string) {}

  enter(): void {
    const previous = workingDirectory()
    changeDirectory(this.session)
    this.#entry = { previous }
    entries().push(this.#entry)
  }

  undo(): void {
    if (this.#entry) goBack(this.#entry)
    this.#entry = undefined
    // The test itself may have called `process.chdir()` into the session. The next test must not start in a deleted
    // folder.
    if (lastEnteredDirectory() === this.#startedIn) return
    const cwd = workingDirectory()
    if (cwd === undefined || contains(this.session, cwd)) changeDirectory(this.#startedIn)
  }
}

// Sessions can close in any order. If a later one is still open, the working directory stays as it is. When that one
// closes, it returns to the directory that this one would have returned to.
function goBack(entry: Entry): void {
  const index = entries().indexOf(entry)
  const later = entries()[index + 1]
  entries().splice(index, 1)
  if (later) later.previous = entry.previous
  else changeDirectory(entry.previous)
}

/** Undefined if it has been deleted. `process.cwd()` would give a cached answer, or a spy's. */
function workingDirectory(): string | undefined {
  return ignoreErrors(() => fs.realpathNative('.'))
}

function changeDirectory(directory: string | undefined): void {
  // A spy must not see our call. But graceful-fs also wraps `chdir`, and must see it to clear its cached `cwd`.
  const chdir = isSpy(process.chdir) ? realProcess.chdir : process.chdir
  try {
    chdir.call(process, directory ?? projectRoot())
  } catch {
    // The directory was another session's, and has been removed since.
    chdir.call(process, projectRoot())
  }
}
