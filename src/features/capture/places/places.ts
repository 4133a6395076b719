// The folders that `capture` watches, and which of them a path is in.
import { canonical, contains } from '../../../core/disk/paths.js'
import { path } from '../../../core/disk/system.js'
import { isToolCache } from './tool-caches.js'

// In the unwatched part of the project, a write to these is a tool's or Vitest's, and no reason for a hint.
const NOT_THE_TESTS = /^(node_modules|__snapshots__)$/

export interface Place {
  /** Its real path. */
  folder: string
  /**
   * - `private`: this worker's temp dir, or a session of `auto`. No other worker writes here.
   * - `temp`: the OS temp dir.
   * - `project`: one of the `folders` option.
   * - `unwatched`: the rest of the project. Nothing is copied from here.
   */
  kind: 'private' | 'temp' | 'project' | 'unwatched'
  /** The folder in a kept session that stands for this one. Empty for the session itself. */
  keptAs: string
  /** The path that tests know it by, if that is a link to it. */
  alias?: string
}

/** A file, or a folder with all that is inside it. */
export interface Subtree {
  path: string
  place: Place
}

export type PathTest = (target: string) => boolean

interface PlaceOptions {
  /** Real paths: the project's root and, if it is one of several `projects`, that of the run. */
  roots: [string, ...string[]]
  /** Absolute paths. */
  folders: string[]
  osTempDirs: string[]
  privateTempDir?: Place
  /** Whether a folder is this package's own or Vitest's, or has the dependencies of one of `roots`. */
  isIgnored(folder: string): boolean
}

export class Places {
  readonly projectRoot: string
  /** Undefined if the workers share the temp dir. */
  readonly privateTempDir: Place | undefined
  readonly isIgnored: (folder: string) => boolean
  /** Innermost first: a project can be inside the OS temp dir, and a private temp dir always is. */
  #places: Place[] = []

  constructor({ roots, folders, osTempDirs, privateTempDir, isIgnored }: PlaceOptions) {
    const [root] = roots
    this.projectRoot = root
    this.privateTempDir = privateTempDir
    this.isIgnored = isIgnored
    for (const folder of new Set(folders.map(canonical))) {
      const keptAs = contains(root, folder) ? path.relative(root, folder) : path.basename(folder)
      this.add({ folder, kind: 'project', keptAs })
    }
    const unwatched = roots.filter((each) => !this.#places.some(({ folder }) => contains(folder, each)))
    for (const folder of unwatched) this.add({ folder, kind: 'unwatched', keptAs: '' })
    for (const alias of new Set(osTempDirs)) this.add({ folder: canonical(alias), kind: 'temp', keptAs: '', alias })
    if (privateTempDir) this.add(privateTempDir)
  }

  ofKind(kind: Place['kind']): Place[] {
    return this.#places.filter((place) => place.kind === kind)
  }

  add(place: Place): void {
    this.#places = [...this.#places, place].sort((a, b) => b.folder.length - a.folder.length)
  }

  delete(place: Place): void {
    this.#places = this.#places.filter((other) => other !== place)
  }

  /** `target` is a real path up to its last segment. Undefined if what happens there is of no interest. */
  find(target: string): Place | undefined {
    const place = this.#places.find(({ folder }) => contains(folder, target))
    if (!place || place.folder === target) return place
    const names = target.slice(place.folder.length + 1).split(path.sep)
    const isTempDir = place.kind === 'private' || place.kind === 'temp'
    if (isTempDir && isToolCache(names[0] as string)) return undefined
    if (place.kind === 'unwatched' && names.some((name) => NOT_THE_TESTS.test(name))) return undefined
    for (let folder = target; folder.length > place.folder.length; folder = path.dirname(folder)) {
      if (this.isIgnored(folder)) return undefined
    }
    return place
  }
}

/** The entry directly in `place` that is or holds `target`. */
export function topLevelOf({ folder }: Place, target: string): string {
  const end = target.indexOf(path.sep, folder.length + 1)
  return end < 0 ? target : target.slice(0, end)
}

/** `target` and the folders above it, as far up as `top`. Empty if it is not in `top`. */
export function pathsUpTo(top: string, target: string): string[] {
  if (!contains(top, target)) return []
  return target === top ? [top] : [target, ...pathsUpTo(top, path.dirname(target))]
}
