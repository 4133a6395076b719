// Reads of the disk, as an argument. So observers can share a listing, and tests of `select/` can pass their own disk.
import type { Dirent, Stats } from 'node:fs'
import { canonical } from '../../../core/disk/paths.js'
import { fs, lstatIfExists, path } from '../../../core/disk/system.js'
import { codeOf, ignoreErrors } from '../../../core/errors.js'

export interface Disk {
  /** Undefined if nothing is there. */
  lstat(target: string): Stats | undefined
  readdir(folder: string): Dirent[]
  readlink(link: string): string
  realpath(target: string): string
}

export type DiskEntry = { path: string; stats: Stats }
export type PathAndType = { path: string; isFolder: boolean }

export const realDisk: Disk = {
  lstat: lstatIfExists,
  readdir: (folder) => fs.readdirSync(folder, { withFileTypes: true }),
  readlink: (link) => fs.readlinkSync(link),
  realpath: canonical,
}

/** The real disk, on which each folder is listed only once. */
export function withListingsCached(): Disk {
  const listings = new Map<string, Dirent[]>()
  const readdir = (folder: string): Dirent[] => {
    if (!listings.has(folder)) listings.set(folder, realDisk.readdir(folder))
    return listings.get(folder) as Dirent[]
  }
  return { ...realDisk, readdir }
}

/** All under `folder`, each folder before its contents. It asks for no stats, and passes over what it cannot read. */
export function* pathsIn(disk: Disk, folder: string, enters?: (folder: string) => boolean): Generator<PathAndType> {
  for (const entry of entriesIn(disk, folder)) {
    const [target, isFolder] = [folder + path.sep + entry.name, entry.isDirectory()]
    yield { path: target, isFolder }
    if (isFolder && (enters?.(target) ?? true)) yield* pathsIn(disk, target, enters)
  }
}

/** Empty if the folder is missing or cannot be read. */
export function entriesIn(disk: Disk, folder: string): Dirent[] {
  return ignoreErrors(() => disk.readdir(folder)) ?? []
}

/** Undefined if it is missing or cannot be reached. */
export function statsOf(disk: Disk, target: string): Stats | undefined {
  return ignoreErrors(() => disk.lstat(target))
}

/**
 * `top` and all under it, each folder before its contents. It follows no link, and passes over what it cannot read. A
 * path that `skips` is true of is left out, with all that is inside it.
 */
export function* treeAt(disk: Disk, top: string, skips?: (entry: DiskEntry) => boolean): Generator<DiskEntry> {
  const stats = statsOf(disk, top)
  if (!stats || skips?.({ path: top, stats })) return
  yield { path: top, stats }
  if (!stats.isDirectory()) return
  for (const { name } of entriesIn(disk, top)) yield* treeAt(disk, top + path.sep + name, skips)
}

/** False if a folder above `target` is a link, as it is if the test has replaced one since `target` was recorded. */
export function isReachedWithoutLinks(disk: Disk, target: string): boolean {
  const folder = path.dirname(target)
  return disk.realpath(folder) === folder
}

/** Whether a folder is at `target`, or else a file or link. What cannot be reached for want of rights counts as there. */
export function isOnDisk(disk: Disk, target: string, isFolder: boolean): boolean {
  try {
    return disk.lstat(target)?.isDirectory() === isFolder && isReachedWithoutLinks(disk, target)
  } catch (error) {
    return codeOf(error) !== 'ELOOP'
  }
}
