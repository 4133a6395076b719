// Node, tsx, jiti and others cache compiled code in the temp dir. In a new private temp dir they would start cold in
// every worker, so it gets links to caches that all workers share.
import { fs, lstatIfExists, namesIn, path, realProcess } from '../../../core/disk/system.js'
import { ignoreErrors } from '../../../core/errors.js'

const CACHE_NAME =
  /^(node-compile-cache|v8-compile-cache(-\w+)?|tsx-\d+|(node-)?jiti|jest_[0-9a-z]{1,6}|esbuild-[0-9a-f]{64})$/

/** Whether an entry of the temp dir with this name is a tool's cache, which is never kept. */
export function isToolCache(name: string): boolean {
  return CACHE_NAME.test(name)
}

/**
 * Where each cache is for this run. One that the OS temp dir lacks starts in `runFolder`: a link to a missing folder
 * would make the tool's `mkdir` fail, and most of these tools are never used.
 */
export function locateCaches(osTempDir: string, runFolder: string): Record<string, string> {
  const uid = realProcess.geteuid?.()
  const perUser = uid === undefined ? [] : [`tsx-${uid}`, `v8-compile-cache-${uid}`]
  const caches: Record<string, string> = {}
  for (const name of ['node-compile-cache', 'jiti', 'node-jiti', ...perUser]) {
    const usual = path.join(osTempDir, name)
    caches[name] = fs.existsSync(usual) ? usual : path.join(runFolder, name)
    if (caches[name] !== usual) fs.mkdirSync(caches[name])
  }
  return caches
}

export function linkCaches(caches: Record<string, string>, tempDir: string): void {
  for (const [name, cache] of Object.entries(caches)) {
    // On a disk without links, the tools work with a cold cache.
    ignoreErrors(() => fs.symlinkSync(cache, path.join(tempDir, name), 'junction'))
  }
}

/** Moves the caches that tools started in this run to where they would have been without us, for the next run. */
export function saveNewCaches(caches: Record<string, string>, osTempDir: string): void {
  for (const [name, cache] of Object.entries(caches)) {
    const usual = path.join(osTempDir, name)
    // This fails if another run was first, or the two are on different disks. The cache then goes with the run's folder.
    if (namesIn(cache).length > 0) ignoreErrors(() => lstatIfExists(usual) ?? fs.renameSync(cache, usual))
  }
}
