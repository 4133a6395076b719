// Compares a folder with what it started with. `changes()` and the announcement of a kept session both use this.
import type { Dirent } from 'node:fs'
import { FOLDER, isFileContent, isSymlink, type TreePlan, toBuffer } from './file-tree.js'
import { FileReader } from './open-files.js'
import { forwardSlashes } from './paths.js'
import { type Ignores, type WalkEntry, walk } from './read-tree.js'
import { fs, lstatIfExists } from './system.js'

/** What was at a path at the start. */
export type Original =
  | { content: string | Uint8Array }
  /** A file that is too large to hold in memory. */
  | { copiedFrom: string; size: number }
  | { linkTarget: string }
  /** For a caller that has no content to compare, and knows by other means. */
  | { hasChanged: boolean }

/** The files and links that a folder started with, by their path with forward slashes. */
export type Baseline = Map<string, Original>

export interface Difference {
  kind: 'added' | 'changed' | 'removed' | 'unchanged'
  relative: string
  /** Undefined if it was removed. */
  dirent?: Dirent
}

/** `base`, with the files and links of `plan` written over it. */
export function withPlan(base: Baseline | undefined, plan: TreePlan | undefined): Baseline {
  const baseline = new Map(base)
  for (const [relative, entry] of plan ?? []) {
    if (entry === FOLDER) continue
    const original = isSymlink(entry)
      ? { linkTarget: entry.target }
      : { content: isFileContent(entry) ? entry : entry.content }
    baseline.set(forwardSlashes(relative), original)
  }
  return baseline
}

/** The part of `baseline` that lies under `subfolder`, with paths from there. */
export function baselineUnder(baseline: Baseline, subfolder: string): Baseline {
  const prefix = subfolder && `${forwardSlashes(subfolder)}/`
  const inside = [...baseline].filter(([relative]) => relative.startsWith(prefix))
  return new Map(inside.map(([relative, original]) => [relative.slice(prefix.length), original]))
}

/** Everything in `folder` that is not a folder, and then what is missing from it. It follows no link. */
export function* compare(
  folder: string,
  baseline: Baseline,
  options: { ignores?: Ignores; isLenient?: boolean },
): Generator<Difference> {
  const reader = new FileReader()
  const missing = new Set(baseline.keys())
  const isThere = baseline.size === 0 || fs.statSync(folder, { throwIfNoEntry: false })?.isDirectory()
  for (const entry of isThere ? walk(folder, options) : []) {
    const { relative, dirent } = entry
    if (dirent.isDirectory()) continue
    const original = baseline.get(relative)
    missing.delete(relative)
    yield { kind: original ? (isSame(entry, original, reader) ? 'unchanged' : 'changed') : 'added', relative, dirent }
  }
  for (const relative of missing) {
    const segments = relative.split('/')
    const isIgnored = segments.some((_, index) => options.ignores?.(segments.slice(0, index + 1).join('/')))
    if (!isIgnored) yield { kind: 'removed', relative }
  }
}

function isSame({ path: file, dirent }: WalkEntry, original: Original, reader: FileReader): boolean {
  if ('hasChanged' in original) return !original.hasChanged
  try {
    if ('linkTarget' in original) {
      // Windows stores a target with backslashes.
      return dirent.isSymbolicLink() && forwardSlashes(fs.readlinkSync(file)) === forwardSlashes(original.linkTarget)
    }
    const stats = fs.lstatSync(file)
    if (!stats.isFile()) return false
    if ('copiedFrom' in original) {
      // If the source has been removed since, only the size is left to go by.
      return (
        stats.size === original.size &&
        (!lstatIfExists(original.copiedFrom) || reader.haveSameBytes(file, original.copiedFrom))
      )
    }
    const { content } = original
    const bytes = typeof content === 'string' ? Buffer.from(content) : toBuffer(content)
    return stats.size === bytes.length && reader.read(file, stats).equals(bytes)
  } catch {
    // It could be read at the start, so something has changed it.
    return false
  }
}
