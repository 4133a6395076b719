// Finds the runs that a command is about: those of the project it is run in, and of the projects under that folder.
import { ancestorsOf, canonical, contains } from '../core/disk/paths.js'
import { walk } from '../core/disk/read-tree.js'
import { entryAt, namesIn, now, os, path } from '../core/disk/system.js'
import { listRuns, readSessions, type StoredRun } from '../core/store/inventory.js'
import { projectFolderName } from '../core/store/layout.js'
import type { KeptSession } from '../core/store/record.js'
import { checkDefaultRoot, defaultRoot, knownRoots } from '../core/store/root.js'

const PROJECT_FILE = /^(package\.json|vite(st)?\.config\.[cm]?[jt]s)$/
const MAX_PACKAGE_DEPTH = 3

/** One project's folder under one root. */
export interface Store {
  folder: string
  project: string
  /** Newest first. */
  runs: StoredRun[]
  /** For an outer project that is only consulted: the folder whose tests' sessions count. `clean` leaves it alone. */
  onlyFor?: string
}

/** `root`, if given, is the only root to look in. With `all`, every project in the roots counts. */
export function findStores(where: string, root: string | undefined, all: boolean): Store[] {
  const cwd = canonical(where)
  const ancestors = ancestorsOf(cwd)
  // A relative root starts at the project that used it. With no project to go by, it must not be looked for far and
  // wide.
  const bases = all && root ? [cwd, ancestors.find(looksLikeProject) ?? cwd] : [...ancestors, ...packagesUnder(cwd)]
  const stores = rootsAround(bases, root).flatMap((each) => storesIn(each, ancestors))
  if (all) return stores

  const storesOf = (project: string): Store[] => stores.filter((store) => store.project === project)
  const nearest = ancestors.find((folder) => storesOf(folder).length > 0 || looksLikeProject(folder)) ?? cwd
  const own = stores.filter(({ project }) => project === nearest || contains(cwd, project))
  // An outer project counts only if it runs this one's tests, as a monorepo does. Else `clean` would overreach.
  const outer = ancestorsOf(nearest)
    .slice(1)
    .flatMap(storesOf)
    .filter((store) => sessionsIn({ ...store, onlyFor: nearest }).length > 0)
  return [...own, ...outer.map((store) => (own.length > 0 ? { ...store, onlyFor: nearest } : store))]
}

export function sessionsIn({ runs, project, onlyFor }: Store): KeptSession[] {
  return runs.flatMap(readSessions).filter(({ file }) => !onlyFor || contains(onlyFor, path.resolve(project, file)))
}

function rootsAround(folders: string[], root: string | undefined): string[] {
  const usual = defaultRoot(os.tmpdir())
  if (!root) checkDefaultRoot(usual)
  const roots = root ? folders.map((folder) => path.resolve(folder, root)) : [usual, ...folders.flatMap(knownRoots)]
  return [...new Set(roots.map(canonical))]
}

// A folder is a project's only under the very name that its runs would give it. That rules out a copy saved by hand.
function storesIn(root: string, candidates: string[]): Store[] {
  return namesIn(root).flatMap((name) => {
    const folder = path.join(root, name)
    if (!/-[0-9a-z]{6}$/.test(name) || !entryAt(folder)?.isDirectory()) return []
    const runs = listRuns(folder, now())
    const claimed = [...runs.map((run) => run.project).filter(Boolean), ...candidates]
    const project = claimed.find((candidate) => projectFolderName(candidate) === name)
    return project ? { folder, runs, project: canonical(project) } : []
  })
}

/** They may have roots of their own. */
function packagesUnder(cwd: string): string[] {
  const entries = walk(cwd, {
    isLenient: true,
    enters: ({ depth, dirent }) => depth < MAX_PACKAGE_DEPTH && !/^\.|^node_modules$/.test(dirent.name),
  })
  return [...entries].flatMap((entry) => (PROJECT_FILE.test(entry.dirent.name) ? path.dirname(entry.path) : []))
}

function looksLikeProject(folder: string): boolean {
  return namesIn(folder).some((name) => PROJECT_FILE.test(name))
}
