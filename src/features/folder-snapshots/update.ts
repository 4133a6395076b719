// Makes the expected folder match. This is the one place where the package deletes in the user's project.
import { makeLink } from '../../core/disk/links.js'
import { FileReader } from '../../core/disk/open-files.js'
import { isExecutable } from '../../core/disk/original.js'
import { ancestorsOf, canonical, contains, forwardSlashes, realPath, spellingInside } from '../../core/disk/paths.js'
import { isText, walk } from '../../core/disk/read-tree.js'
import { remove, removeEmptyFolder, removeFile, retryWhileBusy } from '../../core/disk/remove.js'
import { linkTargetOf, piecesOf } from '../../core/disk/snapshot-text.js'
import { fs, lstatIfExists, path } from '../../core/disk/system.js'
import { ignoreErrors, messageOf, TempSessionError } from '../../core/errors.js'
import { printable, quote } from '../../core/text.js'
import { type Assertion, STAGING_PREFIX } from './assertion.js'
import { MISSING, type Mismatch } from './compare.js'

const IN_GIT = /(^|[\\/])\.git([\\/]|$)/i
const WRITABLE = 2

/** `subject` names the folder in an error. */
export function updateFolder(assertion: Assertion, mismatches: Mismatch[], subject: string): void {
  const toWrite = mismatches.flatMap(({ problem, relative }) => (problem === MISSING ? [] : relative))
  const toRemove = mismatches.flatMap(({ problem, relative }) => (problem === MISSING ? relative : []))
  const folder = spellingInside(assertion.project, assertion.expected) ?? assertion.expected
  const isNew = !lstatIfExists(folder)
  let staging: string | undefined
  try {
    checkPlace(folder, assertion)
    checkContents(folder, assertion, toWrite)
    const parents = new Set(mismatches.map(({ relative }) => path.dirname(path.join(folder, relative))))
    for (const parent of parents) fs.accessSync(nearestFolder(parent), WRITABLE)
    // The files are written here first, so that a full disk or an unreadable file leaves the folder as it was.
    staging = fs.mkdtempSync(path.join(nearestFolder(folder), STAGING_PREFIX))
    const reader = new FileReader()
    for (const [index, relative] of toWrite.entries()) {
      copyRedacted(path.join(assertion.received, relative), path.join(staging, String(index)), assertion, reader)
    }
  } catch (cause) {
    if (staging) remove(staging)
    throw new TempSessionError(`${subject} was left as it is: ${printable(messageOf(cause))}`, { cause })
  }
  try {
    // A new folder appears all at once, or a test in another worker could compare with half of it.
    const target = isNew ? path.join(staging, 'new') : folder
    fs.mkdirSync(target, { recursive: true })
    for (const relative of toRemove) removeWithEmptyParents(folder, relative)
    for (const [index, relative] of toWrite.entries()) {
      move(path.join(staging, String(index)), path.join(target, relative))
    }
    if (isNew) publish(target, folder)
  } finally {
    remove(staging)
  }
}

function checkPlace(folder: string, { project, testFile, received, ignores }: Assertion): void {
  const inReceived = contains(received, folder) && !ignores(forwardSlashes(path.relative(received, folder)), true)
  if (!contains(project, folder)) refuse(`it is outside the project, ${quote(project)}. Name a folder inside it`)
  if (realPath(folder) !== folder) refuse(`a link leads from it to ${quote(realPath(folder))}. Name a real folder`)
  if (contains(canonical(folder), canonical(testFile))) refuse('it holds the test file. Name a folder of its own')
  if (contains(canonical(folder), received)) refuse('it holds the compared folder. Name a folder of its own')
  const file = ancestorsOf(folder).find((each) => lstatIfExists(each)?.isFile())
  if (file) refuse(`${quote(file)} is a file. Name another folder`)
  if (inReceived) refuse('it is in the compared folder. Move it out, or add it to `ignore`')
  if (IN_GIT.test(folder.slice(project.length))) refuse('it is in a .git folder. Name a folder of its own')
}

function checkContents(folder: string, { ignores }: Assertion, toWrite: string[]): void {
  const files = new Set(toWrite.map((relative) => path.join(folder, relative)))
  for (const { path: file, relative, dirent } of walk(folder, { isLenient: true })) {
    if (IN_GIT.test(relative)) refuse(`it holds ${quote(relative)}, so it is a repository. Name a folder of its own`)
    if (ignores(relative, dirent.isDirectory()) && ancestorsOf(file).some((each) => files.has(each))) {
      refuse(`${quote(relative)} is ignored, and would be lost as a file replaces its folder. Remove it yourself`)
    }
  }
  const inGit = toWrite.find((relative) => IN_GIT.test(relative))
  if (inGit) refuse(`git cannot store ${quote(inGit)}. Add '**/.git' to \`ignore\``)
}

function refuse(problem: string): never {
  throw new Error(`${problem}.`)
}

/** The innermost folder on the way to `target` that exists, and is not reached through a link. */
function nearestFolder(target: string): string {
  return ancestorsOf(target).find((each) => lstatIfExists(each)?.isDirectory() && realPath(each) === each) as string
}

function copyRedacted(from: string, to: string, { redact }: Assertion, reader: FileReader): void {
  const stats = fs.lstatSync(from)
  if (stats.isSymbolicLink()) makeLink(linkTargetOf(from, redact), to)
  else if (stats.isFile()) {
    const bytes = reader.read(from, stats)
    const content = isText(bytes) ? piecesOf(bytes.toString()).map(redact).join('') : bytes
    fs.writeFileSync(to, content, { mode: isExecutable(stats) ? 0o777 : 0o666 })
  } else refuse(`git cannot store the socket or FIFO ${quote(from)}. Add it to \`ignore\``)
}

function removeWithEmptyParents(folder: string, relative: string): void {
  const [file, ...parents] = ancestorsOf(path.join(folder, relative))
  removeFile(file as string)
  for (const parent of parents) if (parent.length > folder.length) ignoreErrors(() => removeEmptyFolder(parent))
}

// A rename replaces a link or a hard link, where a write would change the file that it leads to.
function move(staged: string, file: string): void {
  const parent = path.dirname(file)
  // On a disk that ignores case, an ignored link `Out` would be taken for the folder `out`.
  if (realPath(parent) !== parent) throw new TempSessionError(`A link is in the way of ${quote(file)}. Remove it.`)
  fs.mkdirSync(parent, { recursive: true })
  // Only empty folders are left in it.
  if (lstatIfExists(file)?.isDirectory()) remove(file)
  retryWhileBusy(() => fs.renameSync(staged, file))
}

function publish(staged: string, folder: string): void {
  fs.mkdirSync(path.dirname(folder), { recursive: true })
  // If it exists by now, a test in another worker has written it.
  retryWhileBusy(() => fs.existsSync(folder) || fs.renameSync(staged, folder))
}
