// The part of `capture` in Vitest's main process: the folder that a run's workers share, from its creation to its
// removal.

import type { Vitest } from 'vitest/node'
import { canonical } from '../../../core/disk/paths.js'
import { retryWhileBusy } from '../../../core/disk/remove.js'
import { fs, namesIn, now, path } from '../../../core/disk/system.js'
import { couldNot } from '../../../core/errors.js'
import { nameWithChecksum, STATE_FOLDER } from '../../../core/store/layout.js'
import { isLive, readMarker, wasCreatedAgain, writeMarker } from '../../../core/store/marker.js'
import { removeRunFolder } from '../../../core/store/retention.js'
import { makeDefaultRoot } from '../../../core/store/root.js'
import { isOwnFolder, shortRoot } from '../../../core/store/short-paths.js'
import type { ProvidedRun } from '../../../core/vitest/provided.js'
import { CAPTURE_KEY, type ProvidedCapture } from '../options.js'
import { locateCaches, saveNewCaches } from '../places/tool-caches.js'
import { startWatching, stopWatching, type Watch, wasTempDirUsed } from './global-setup-watch.js'

const PREFIX = 't-'
const NAME = /^t-[0-9A-Za-z]{6,8}$/
// The run's folder, a separator and a worker's temp dir.
const LENGTH_BELOW_ROOT = 17

/** `capture` for all the runs of one Vitest instance. There are several in watch mode. */
export class CaptureRuns {
  /** Global setup runs only once, so this holds for later runs too. */
  #didGlobalSetupUseTempDir = false

  constructor(private readonly vitest: Vitest) {}

  /** Creates the run's folder. Its marker lets a later run remove it if this one is killed. */
  start({ osTempDir, marker }: ProvidedRun): ProvidedCapture {
    const root = shortRoot(canonical(osTempDir), LENGTH_BELOW_ROOT)
    makeDefaultRoot(root)
    // It gets its name last, as another run would remove it if it had that name and no marker.
    const staging = fs.mkdtempSync(path.join(canonical(root), PREFIX))
    fs.mkdirSync(path.join(staging, STATE_FOLDER))
    writeMarker(staging, { ...marker, startedAt: new Date().toISOString() })
    const folder = path.join(canonical(root), nameWithChecksum(PREFIX, staging))
    retryWhileBusy(() => fs.renameSync(staging, folder))
    const caches = locateCaches(osTempDir, folder)
    return { folder, caches, didGlobalSetupUseTempDir: false }
  }

  /**
   * Tells the workers about the run. Vitest has no hook between the last global setup and the first worker. But that
   * is when it reads the provided values to send them, so a getter can finish watching global setup.
   */
  provide(run: ProvidedCapture, hasGlobalSetup: boolean): void {
    const provided = { ...run, didGlobalSetupUseTempDir: this.#didGlobalSetupUseTempDir }
    for (const project of this.vitest.projects) project.provide(CAPTURE_KEY as never, provided as never)
    if (!hasGlobalSetup) return void stopWatching()
    startWatching()
    // Added only now, because `provide` reads the value once, to check that it can be sent.
    Object.defineProperty(provided, 'didGlobalSetupUseTempDir', {
      get: () => {
        const watch = stopWatching()
        this.#didGlobalSetupUseTempDir ||= watch !== undefined && this.#mayHaveUsedTempDir(watch)
        return this.#didGlobalSetupUseTempDir
      },
    })
  }

  // This runs while Vitest starts a worker, where an error would fail the run.
  #mayHaveUsedTempDir(watch: Watch): boolean {
    try {
      return wasTempDirUsed(watch, this.vitest)
    } catch (error) {
      this.vitest.logger.error(couldNot('tell whether global setup used the temp dir, so the tests share it', error))
      return true
    }
  }
}

/** Returns warnings. */
export function endCaptureRun({ folder, caches }: ProvidedCapture, osTempDir: string): string[] {
  saveNewCaches(caches, osTempDir)
  return removeRunFolder(folder)
}

/** Removes the folders of runs that were killed or outlived by a process, of any project. Returns warnings. */
export function removeDeadCaptureFolders(osTempDir: string): string[] {
  const root = shortRoot(canonical(osTempDir), LENGTH_BELOW_ROOT)
  const names = isOwnFolder(root) ? namesIn(root).filter((name) => NAME.test(name)) : []
  return names.flatMap((name) => {
    const folder = path.join(root, name)
    if (!isOwnFolder(folder)) return []
    const marker = readMarker(folder)
    const isDead = typeof marker === 'object' ? !isLive(folder, marker, now()) : wasCreatedAgain(folder)
    return isDead ? removeRunFolder(folder) : []
  })
}
