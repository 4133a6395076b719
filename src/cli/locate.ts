// Finds the project that the command was run in, and its folder under each root.
import { contains } from '../disk/inside.js'
import { fs, path, tmpdir } from '../disk/node.js'
import { namesIn } from '../disk/runs/inventory.js'
import { knownRoots } from '../disk/runs/known-roots.js'
import { projectFolderName } from '../disk/runs/layout.js'
import { checkDefaultRoot, defaultRoot } from '../disk/runs/root.js'
import { sessionsIn } from './commands.js'

const PROJECT_FILE = /^(package\.json|vite(st)?\.config\.[cm]?[jt]s)$/

/** The real paths of the nearest project's folders. `root`, if given, is the only root to look in. */
export function findProjectFolders(cwd: string, root: string | undefined): string[] {
  let innerProject: string | undefined
  for (const project of ancestorsOf(cwd)) {
    const folders = foldersOf(
      project,
      root ? [path.resolve(cwd, root), path.resolve(project, root)] : usualRoots(project),
    )
    // An outer project counts only if it runs the inner one's tests, as a monorepo does. Else `clean` would overreach.
    if (folders.length > 0 && (!innerProject || keptForFilesIn(innerProject, project, folders))) return folders
    if (!innerProject && looksLikeProject(project)) innerProject = project
  }
  return []
}

function ancestorsOf(folder: string): string[] {
  const parent = path.dirname(folder)
  return parent === folder ? [folder] : [folder, ...ancestorsOf(parent)]
}

function usualRoots(project: string): string[] {
  const root = defaultRoot(tmpdir())
  checkDefaultRoot(root)
  return [root, ...knownRoots(project)]
}

function foldersOf(project: string, roots: string[]): string[] {
  const folders = roots
    .map((root) => path.join(root, projectFolderName(project)))
    .filter((folder) => fs.existsSync(folder))
  return [...new Set(folders.map((folder) => fs.realpathSync.native(folder)))]
}

function looksLikeProject(folder: string): boolean {
  return namesIn(folder).some((name) => PROJECT_FILE.test(name))
}

function keptForFilesIn(inner: string, outer: string, folders: string[]): boolean {
  return sessionsIn(folders).some(({ file }) => contains(inner, path.resolve(outer, file)))
}
