import { ancestorsOf, canonical } from '../disk/paths.js'
import { removeFile } from '../disk/remove.js'
import { fs, lstatIfExists, path, realProcess, textOfFile, writeIfNew } from '../disk/system.js'
import { ignoreErrors, TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { projectFolderName } from './layout.js'

const IGNORE_ALL = '*\n'
const MAX_KNOWN_ROOTS = 20

/** This user's folder in the OS temp dir. The uid names it, as a user in a container may have no name. */
export function defaultRoot(osTempDir: string): string {
  return path.resolve(osTempDir, realProcess.geteuid ? `vts-${realProcess.geteuid()}` : 'vts')
}

/**
 * Another user could create the default root in a shared temp dir first, so it is used only if it is this user's own.
 */
export function checkDefaultRoot(root: string): void {
  const entry = lstatIfExists(root)
  if (!entry) return
  const refuse = (problem: string): never => {
    throw new TempSessionError(
      `The default root ${quote(root)} ${problem}. Remove it, or choose another with \`root\` or TEMP_SESSION_ROOT.`,
    )
  }
  if (entry.isSymbolicLink()) refuse('is a link, which could lead anywhere')
  if (!entry.isDirectory()) refuse('is not a folder')
  if (!realProcess.geteuid) return
  if (entry.uid !== realProcess.geteuid()) refuse(`belongs to another user (uid ${entry.uid})`)
  if ((entry.mode & 0o777) !== 0o700) fs.chmodSync(root, 0o700)
}

export function makeDefaultRoot(root: string): void {
  if (!lstatIfExists(root)) fs.mkdirSync(root, { recursive: true, mode: 0o700 })
  checkDefaultRoot(root)
}

/** Makes the project's folder under `root` if need be, and returns its real path. */
export function makeProjectFolder(root: string, project: string): string {
  const folder = path.join(root, projectFolderName(project))
  // With the root's mode, as some tools refuse a folder below one that others can write to.
  if (!lstatIfExists(folder)) fs.mkdirSync(folder, { recursive: true, mode: lstatIfExists(root)?.mode })
  return canonical(folder)
}

/**
 * The ignore file is put in our own folder, because the root may be a folder of the user's. Outside a repository there
 * is none, since linters and search tools that run in a session would honour it and skip the session's files.
 */
export function hideFromGit(projectFolder: string): void {
  const file = path.join(projectFolder, '.gitignore')
  const isInRepository = ancestorsOf(projectFolder).some((folder) => fs.existsSync(path.join(folder, '.git')))
  if (isInRepository) writeIfNew(file, IGNORE_ALL)
  else if (textOfFile(file) === IGNORE_ALL) removeFile(file)
}

// The roots that a project has kept sessions in, so that the command line finds them without reading the Vitest config.
function knownRootsFile(project: string): string {
  return path.join(project, 'node_modules', '.cache', 'vitest-temp-session', 'roots.json')
}

export function knownRoots(project: string): string[] {
  const roots: unknown = ignoreErrors(() => JSON.parse(fs.readFileSync(knownRootsFile(project), 'utf8')))
  return Array.isArray(roots) ? roots.filter((root) => typeof root === 'string') : []
}

export function rememberRoots(project: string, roots: string[]): void {
  if (roots.length === 0) return
  const all = [...new Set([...roots, ...knownRoots(project)])].slice(0, MAX_KNOWN_ROOTS)
  // In a read-only project, `--root` still works.
  ignoreErrors(() => {
    fs.mkdirSync(path.dirname(knownRootsFile(project)), { recursive: true })
    fs.writeFileSync(knownRootsFile(project), JSON.stringify(all))
  })
}
