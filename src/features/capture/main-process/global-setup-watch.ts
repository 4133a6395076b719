import type { Vitest } from 'vitest/node'
import { canonical, contains } from '../../../core/disk/paths.js'
import { fs, namesIn, os, path, realProcess } from '../../../core/disk/system.js'
import { ignoreErrors } from '../../../core/errors.js'
import { processState } from '../../../core/shared-state.js'
import { defaultRoot } from '../../../core/store/root.js'
import { moduleCacheFolders } from '../../../core/vitest/main-internals.js'
import { observeFs } from '../observe/fs-calls.js'
import type { Target } from '../observe/target.js'
import { isToolCache } from '../places/tool-caches.js'

const MAX_WRITES = 10_000

export interface Watch {
  startedAt: number
  osTempDir: string
  writes: Set<string>
}

const state = processState('global setup', (): { watch?: Watch } => ({}))

/** Call this before global setup runs. A second call before {@link stopWatching} does nothing. */
export function startWatching(): void {
  if (state().watch) return
  const watch = { startedAt: Date.now(), osTempDir: os.tmpdir(), writes: new Set<string>() }
  const note = (target: Target): undefined => {
    if (watch.writes.size < MAX_WRITES) watch.writes.add(target.path)
  }
  state().watch = watch
  observeFs([{ beforeWrite: note, beforeMkdtemp: note }])
}

/** Returns what was seen, unless nothing was being watched. */
export function stopWatching(): Watch | undefined {
  const { watch } = state()
  state().watch = undefined
  observeFs([])
  return watch
}

/** Whether anything but Vitest itself moved the temp dir or wrote to it during the watch. */
export function wasTempDirUsed(watch: Watch, vitest: Vitest): boolean {
  if (os.tmpdir() !== watch.osTempDir) return true

  const tempDir = canonical(watch.osTempDir)
  const projects = [vitest.getRootProject(), ...vitest.projects]
  const known = [defaultRoot(tempDir), ...moduleCacheFolders(vitest), ...projects.map(({ config }) => config.root)]
  // The project itself may lie in the temp dir.
  const notGlobalSetups = known.map(canonical).filter((folder) => !contains(folder, tempDir))
  const isGlobalSetups = (target: string): boolean =>
    contains(tempDir, target) &&
    !isToolCache(path.relative(tempDir, target).split(path.sep)[0] as string) &&
    !notGlobalSetups.some((folder) => contains(folder, target) || contains(target, folder))
  if ([...watch.writes].some(isGlobalSetups)) return true

  // What a child process wrote shows only on disk. Another program can write there at the same time, and the workers
  // then share the temp dir needlessly, which changes no result.
  return namesIn(tempDir).some((name) => {
    const entry = path.join(tempDir, name)
    // Windows denies `lstat` on some entries.
    const stats = ignoreErrors(() => fs.lstatSync(entry))
    if (!stats || (realProcess.geteuid && stats.uid !== realProcess.geteuid())) return false
    // An older file that is being written to is most likely a log.
    return (stats.isDirectory() ? stats.mtimeMs : stats.birthtimeMs) > watch.startedAt && isGlobalSetups(entry)
  })
}
