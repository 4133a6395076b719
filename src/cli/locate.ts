// Finds the runs that a command is about. Those are the runs of the project that it is run in, and of the projects under
// that folder. A command that only reads can also reach those of other projects and machines.
import { ancestorsOf, canonical, contains, withRealParent } from '../core/disk/paths.js'
import { walk } from '../core/disk/read-tree.js'
import { fs, lstatIfExists, namesIn, now, os, path } from '../core/disk/system.js'
import { ignoreErrors } from '../core/errors.js'
import { listRuns, readRun, readSessions, type StoredRun } from '../core/store/inventory.js'
import { projectFolderName, rootOfRun } from '../core/store/layout.js'
import { wasCreatedAgain } from '../core/store/marker.js'
import type { KeptSession } from '../core/store/record.js'
import { checkDefaultRoot, defaultRoot, knownRoots } from '../core/store/root.js'

const PROJECT_FILE = /^(package\.json|vite(st)?\.config\.[cm]?[jt]s)$/
const MAX_PACKAGE_DEPTH = 3

/** One project's folder under one root. */
export interface ProjectFolder {
  folder: string
  /** The path of the project itself, on this machine. Empty if it is not known. */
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
  const bases = all && root ? [cwd, projectAround(cwd) ?? cwd] : [...ancestors, ...packagesUnder(cwd)]
  const found = rootsOf(bases, root).flatMap((each) => projectFoldersIn(each, ancestors))
  if (all) return found

  const foldersOf = (project: string): ProjectFolder[] => found.filter((each) => each.project === project)
  const nearest = ancestors.find((folder) => foldersOf(folder).length > 0 || looksLikeProject(folder)) ?? cwd
  const own = found.filter(({ project }) => project === nearest || contains(cwd, project))
  const outer = ancestorsOf(nearest).slice(1).flatMap(foldersOf)
  return [...own, ...outer.map((each) => ({ ...each, onlyFor: nearest })).filter((each) => sessionsIn(each).length > 0)]
}

/** The folders in `root` that were not created there, or whose project is not here, as in an unpacked archive. */
export function findUnpackedFolders(cwd: string, root: string): ProjectFolder[] {
  const roots = new Set([cwd, projectAround(cwd) ?? cwd].map((base) => canonical(path.resolve(base, root))))
  return [...roots]
    .flatMap((each) => namesIn(each).map((name) => path.join(each, name)))
    .flatMap((folder) => (lstatIfExists(folder)?.isDirectory() ? readAnywhere(folder, cwd) : []))
    .filter(({ runs }) => runs.some(isFromElsewhere))
}

/** The kept session that is or holds `given`, a path from `cwd`, with the project folder that it is in. */
export function findSessionAt(cwd: string, given: string): { session: KeptSession; in: ProjectFolder } | undefined {
  const target = path.resolve(cwd, given)
  if (!ignoreErrors(() => lstatIfExists(target))) return undefined
  // A test can replace its session with a link. Any other link, such as a `shortPath`, is followed.
  for (const real of new Set([withRealParent(target), canonical(target)])) {
    for (const run of ancestorsOf(real).filter((folder) => readRun(folder, now()))) {
      const projectFolder = readAnywhere(path.dirname(run), cwd)
      const session = sessionsIn(projectFolder).find((each) => contains(each.path, real))
      if (session) return { session, in: projectFolder }
    }
  }
  return undefined
}

function readAnywhere(folder: string, cwd: string): ProjectFolder {
  const runs = listRuns(folder, now())
  const newest = runs.find(({ project }) => project)
  if (!newest || !isFromElsewhere(newest)) return { folder, runs, project: newest?.project ?? '' }
  // A session can hold a package.json, and is still no checkout.
  const project = projectAround(contains(folder, cwd) ? folder : cwd) ?? newest.project
  // A run from another host counts as live for days, which would hide its interrupted sessions.
  return { folder, runs: listRuns(folder, Number.POSITIVE_INFINITY), project }
}

function isFromElsewhere({ folder, root, project }: StoredRun): boolean {
  return project !== '' && (root !== rootOfRun(folder) || !fs.existsSync(project))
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

function projectAround(folder: string): string | undefined {
  return ancestorsOf(folder).find(looksLikeProject)
}

function looksLikeProject(folder: string): boolean {
  return namesIn(folder).some((name) => PROJECT_FILE.test(name))
}
