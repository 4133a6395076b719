// Saves a template as it was built. Tests get the path of the folder itself and can change it, so copies are made from
// this second folder, whose path no test is given.
import type { BigIntStats } from 'node:fs'
import { makeLink, readLink } from '../../core/disk/links.js'
import { FileReader } from '../../core/disk/open-files.js'
import { MAX_BYTES, walk } from '../../core/disk/read-tree.js'
import { fs, path } from '../../core/disk/system.js'
import { codeOf, ignoreMissing } from '../../core/errors.js'
import { spellingsOf } from './own-path.js'

export interface BuiltTemplate {
  /** The folder that was built, which `template()` gives. */
  path: string
  asBuilt: string
  /** The text files that have `path` in them, by their path in `asBuilt`. */
  filesWithOwnPath: string[]
}

export function saveAsBuilt(folder: string): BuiltTemplate {
  // At the same depth, so that a relative link out of the template leads to the same place.
  const asBuilt = path.join(`${path.dirname(folder)}-as-built`, path.basename(folder))
  const built: BuiltTemplate = { path: folder, asBuilt, filesWithOwnPath: [] }
  const spellings = [...new Set(spellingsOf(folder))]
  const reader = new FileReader()
  const saved = new Map<string, BigIntStats>()
  fs.mkdirSync(asBuilt, { recursive: true })
  saved.set(asBuilt, fs.lstatSync(folder, { bigint: true }))
  // Links come last, because a junction needs a folder that exists.
  const entries = [...walk(folder, { isLenient: true, ignores: isMaintenanceLock })]
  entries.sort((a, b) => Number(a.dirent.isSymbolicLink()) - Number(b.dirent.isSymbolicLink()))
  for (const { path: from, relative } of entries) {
    const to = path.join(asBuilt, relative)
    ignoreMissing(() => {
      const stats = fs.lstatSync(from, { bigint: true })
      if (stats.isDirectory()) fs.mkdirSync(to)
      else if (stats.isSymbolicLink()) makeLink(readLink(from), to)
      // A hard link stands in for a socket, a FIFO or an unreadable file. Each copy refuses it, unless it is in
      // `ignore`.
      else if (!stats.isFile() || !copyIfReadable(from, to, reader)) return fs.linkSync(from, to)
      else if (stats.size <= MAX_BYTES && hasOwnPath(to, spellings)) built.filesWithOwnPath.push(to)
      saved.set(to, stats)
    })
  }
  // A folder comes after its contents, as its mode may deny access to them.
  for (const [to, stats] of [...saved].reverse()) {
    fs.lutimesSync(to, secondsRoundedDown(stats.atimeNs), secondsRoundedDown(stats.mtimeNs))
    if (!stats.isSymbolicLink()) fs.chmodSync(to, Number(stats.mode))
  }
  return built
}

// After a commit in the build, git's background maintenance can hold this file for a while, and then removes it.
function isMaintenanceLock(relative: string): boolean {
  return relative.endsWith('objects/maintenance.lock')
}

function copyIfReadable(from: string, to: string, reader: FileReader): boolean {
  try {
    reader.copy(from, fs.lstatSync(from), to)
    return true
  } catch (error) {
    if (codeOf(error) === 'EACCES') return false
    throw error
  }
}

function hasOwnPath(file: string, spellings: string[]): boolean {
  const bytes = fs.readFileSync(file)
  return !bytes.includes(0) && spellings.some((spelling) => bytes.includes(spelling))
}

// A number cannot hold a time in nanoseconds. If it were rounded up, ninja would take the file for changed since the
// time in its log. Steps of 2 ** -21 seconds fit in a number until the year 2106.
function secondsRoundedDown(nanoseconds: bigint): number {
  return Number((nanoseconds << 21n) / 1_000_000_000n) / 2 ** 21
}
