import { TempSessionError } from '../../errors.js'
import { quote } from '../../text.js'
import { entryAt, fs, path, writeIfNew } from '../node.js'
import { projectFolderName } from './layout.js'

/** This user's folder in the OS temp dir. The uid names it, as a user in a container may have no name. */
export function defaultRoot(osTempDir: string): string {
  return path.resolve(osTempDir, process.geteuid ? `vts-${process.geteuid()}` : 'vts')
}

/** Anyone can plant the default root in a shared temp dir, so it is trusted only as this user's own folder. */
export function checkDefaultRoot(root: string): void {
  const entry = entryAt(root)
  if (!entry) return
  const refuse = (problem: string): never => {
    throw new TempSessionError(
      `The default root ${quote(root)} ${problem}. Remove it, or choose another with \`root\` or TEMP_SESSION_ROOT.`,
    )
  }
  if (entry.isSymbolicLink()) refuse('is a link, which could lead anywhere')
  if (!entry.isDirectory()) refuse('is not a folder')
  if (!process.geteuid) return
  if (entry.uid !== process.geteuid()) refuse(`belongs to another user (uid ${entry.uid})`)
  if ((entry.mode & 0o777) !== 0o700) fs.chmodSync(root, 0o700)
}

export function makeDefaultRoot(root: string): void {
  if (!entryAt(root)) fs.mkdirSync(root, { recursive: true, mode: 0o700 })
  checkDefaultRoot(root)
}

/** Makes the project's folder under `root` if need be, and returns its real path. */
export function makeProjectFolder(root: string, project: string): string {
  const folder = path.join(root, projectFolderName(project))
  if (!entryAt(folder)) fs.mkdirSync(folder, { recursive: true })
  return fs.realpathSync.native(folder)
}

/** The ignore file goes in our folder, not in the root: that may be the user's own. */
export function hideFromGit(projectFolder: string): void {
  writeIfNew(path.join(projectFolder, '.gitignore'), '*\n')
}
