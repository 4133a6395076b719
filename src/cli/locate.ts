// Finds the runs that a command is about: those of the project that it is run in, and of the projects under that folder.
import { ancestorsOf, canonical, contains } from '../core/disk/paths.js'
import { walk } from '../core/disk/read-tree.js'
import { lstatIfExists, namesIn, now, os, path } from '../core/disk/system.js'
import { listRuns, readSessions, type StoredRun } from '../core/store/inventory.js'
import { projectFolderName } from '../core/store/layout.js'
import { wasCreatedAgain } from '../core/store/marker.js'
import type { KeptSession } from '../core/store/record.js'
import { checkDefaultRoot, defaultRoot, knownRoots } from '../core/store/root.js'

const PROJECT_FILE = /^(package\.json|vite(st)?\.config\.[cm]?[jt]s)$/
const MAX_PACKAGE_DEPTH = 3

/** One project's folder under one root. */
export interface ProjectFolder {
  folder: string
  /** The path of the project itself. Empty if it is not known. */
  project: string
  /** Newest first. */
  runs: StoredRun[]
  /**
   * Set if `project` is a monorepo around the package that the command is run in: the path of that package. Only the
   * sessions of its test files count, and `clean` leaves the runs alone.
   */
  onlyFor?: string
}

/** `root`, if given, is the only root to look in. With `all`, every project in the roots counts. */
export function findProjectFolders(where: string, root: string | undefined, all: boolean): ProjectFolder[] {
  const cwd = canonical(where)
  const ancestors = ancestorsOf(cwd)
  // A relative `root` starts at the project that used it, which may be any around or under `cwd`. But `--all` deletes
  // every project's runs in a root, so it tries only the nearest.
  const bases = all && root ? [cwd, ancestors.find(looksLikeProject) ?? cwd] : [...ancestors, ...packagesUnder(cwd)]
  const found = rootsOf(bases, root).flatMap((each) => projectFoldersIn(each, ancestors))
  if (all) return found

  const foldersOf = (project: string): ProjectFolder[] => found.filter((each) => each.project === project)
  const nearest = ancestors.find((folder) => foldersOf(folder).length > 0 || looksLikeProject(folder)) ?? cwd
  const own = found.filter(({ project }) => project === nearest || contains(cwd, project))
  const outer = ancestorsOf(nearest).slice(1).flatMap(foldersOf)
  return [...own, ...outer.map((each) => ({ ...each, onlyFor: nearest })).filter((each) => sessionsIn(each).length > 0)]
}

export function sessionsIn({ runs, project, onlyFor }: ProjectFolder): KeptSession[] {
  return runs.flatMap(readSessions).filter(({ file }) => !onlyFor || contains(onlyFor, path.resolve(project, file)))
}

function rootsOf(projects: string[], root: string | undefined): string[] {
  const usual = defaultRoot(os.tmpdir())
  if (!root) checkDefaultRoot(usual)
  const roots = root ? projects.map((project) => path.resolve(project, root)) : [usual, ...projects.flatMap(knownRoots)]
  return [...new Set(roots.map(canonical))]
}

// A folder counts only if it has the very name that its project's runs would give it. So one that a user has copied or
// renamed in order to save it is left alone.
function projectFoldersIn(root: string, candidates: string[]): ProjectFolder[] {
  return namesIn(root).flatMap((name) => {
    const folder = path.join(root, name)
    if (!/-[0-9a-z]{6}$/.test(name) || !lstatIfExists(folder)?.isDirectory()) return []
    const runs = listRuns(folder, now())
    const projects = [...runs.map((run) => run.project).filter(Boolean), ...candidates]
    const project = projects.find((candidate) => projectFolderName(candidate) === name)
    if (project) return { folder, runs, project: canonical(project) }
    // No marker names the project of such runs, so only `--all` covers them.
    return runs.length > 0 && runs.every((run) => wasCreatedAgain(run.folder)) ? { folder, runs, project: '' } : []
  })
}

/** The packages of a monorepo, each of which may have used a root of its own. */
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
