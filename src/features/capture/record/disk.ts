// The reads of the disk that `select/` needs. They are an argument there, so that its tests can pass a disk of their own.
import type { Dirent, Stats } from 'node:fs'
import { canonical } from '../../../core/disk/paths.js'
import { fs, lstatIfExists, path } from '../../../core/disk/system.js'

export interface Disk {
  /** Undefined if nothing is there. */
  lstat(target: string): Stats | undefined
  readdir(folder: string): Dirent[]
  readlink(link: string): string
  realpath(target: string): string
}

export const realDisk: Disk = {
  lstat: lstatIfExists,
  readdir: (folder) => fs.readdirSync(folder, { withFileTypes: true }),
  readlink: (link) => fs.readlinkSync(link),
  realpath: canonical,
}

/** Empty if the folder is missing or cannot be read. */
export function entriesIn(disk: Disk, folder: string): Dirent[] {
  try {
    return disk.readdir(folder)
  } catch {
    return []
  }
}

/** Undefined if it is missing or cannot be reached. */
export function statsOf(disk: Disk, target: string): Stats | undefined {
  try {
    return disk.lstat(target)
  } catch {
    return undefined
  }
}

/** False if a folder above `target` is a link, as it is if the test has replaced one since `target` was recorded. */
export function isReachedWithoutLinks(disk: Disk, target: string): boolean {
  const folder = path.dirname(target)
  return disk.realpath(folder) === folder
}

/** `direct`: it is a file, or a file lies directly in it. `below`: only its subfolders have files. */
export type Content = 'direct' | 'below' | 'none'

export function contentOf(disk: Disk, target: string): Content {
  const stats = statsOf(disk, target)
  if (!stats?.isDirectory()) return stats ? 'direct' : 'none'
  const entries = entriesIn(disk, target)
  if (entries.some((entry) => !entry.isDirectory())) return 'direct'
  return entries.some(({ name }) => contentOf(disk, target + path.sep + name) !== 'none') ? 'below' : 'none'
}
