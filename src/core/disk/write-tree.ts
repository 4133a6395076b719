import type { Stats } from 'node:fs'
import { codeOf, TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { FOLDER, isFileContent, isSymlink, type PlannedEntry, type TreePlan } from './file-tree.js'
import { makeLink } from './links.js'
import { resolveEntry, resolveInside, spellingOnDisk } from './paths.js'
import { removeFile, withWritableFolders } from './remove.js'
import { fs, lstatIfExists, path } from './system.js'

/** Gets each entry with the path where it landed, from the session, and the file that was there before. */
export type OnWritten = (relative: string, entry: PlannedEntry, replaced?: Stats) => void

/** Writes into a session that was just created, where nothing can be in the way. */
export function writeIntoEmpty(session: string, plan: TreePlan, onWritten: OnWritten): void {
  try {
    for (const [relative, entry] of linksLast(plan)) {
      create(session + path.sep + relative, entry)
      onWritten(relative, entry)
    }
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
    const { dest, path: file } = error as { dest?: string; path: string }
    throw new TempSessionError(
      `This disk takes ${quote(path.relative(session, dest ?? file))} and another key of the file tree for one name, ` +
        'as it ignores case or accents. Rename one.',
      { cause: error },
    )
  }
}

/**
 * Writes over what a session holds, read-only or not. Folders merge, and files and links replace each other, except
 * that a file can be written through a link. A folder against anything else is refused before the first write.
 */
export function writeOver(
  session: string,
  plan: TreePlan,
  fileOverLink: 'replace' | 'follow',
  onWritten: OnWritten,
): void {
  const steps = linksLast(plan).map(([key, entry]) => {
    const follows = entry === FOLDER || (fileOverLink === 'follow' && !isSymlink(entry))
    const { target, relative } = (follows ? resolveInside : resolveEntry)(session, key)
    const old = lstatIfExists(target)
    const isFolder = old && (follows ? fs.statSync(target, { throwIfNoEntry: false }) : old)?.isDirectory()
    if (old && Boolean(isFolder) !== (entry === FOLDER)) {
      throw new TempSessionError(
        `The file tree's key ${quote(key)} clashes with the ${isFolder ? 'folder' : 'file'} ${quote(target)}. ` +
          'Remove that first, or rename the key.',
      )
    }
    return { relative, entry: entry as PlannedEntry, follows }
  })
  withWritableFolders((unlock) => {
    for (const { relative, entry, follows } of steps) {
      const spelled = spellingOnDisk(session, relative)
      const target = path.join(session, spelled)
      const old = lstatIfExists(target)
      replace(target, old, entry, follows, unlock)
      onWritten(spelled, entry, old?.isFile() ? old : undefined)
    }
  })
}

function replace(
  target: string,
  old: Stats | undefined,
  entry: PlannedEntry,
  follows: boolean,
  unlock: (folder: string) => void,
): void {
  if (old && entry === FOLDER) return
  unlock(path.dirname(target))
  if (old && follows && old.mode & 0o200) {
    create(target, entry, 'w')
    return
  }
  if (old) removeFile(target)
  create(target, entry)
  // Keeps the mode of the file that was replaced, so that a script stays executable.
  if (old?.isFile() && isFileContent(entry)) fs.chmodSync(target, old.mode | 0o200)
}

// Links are created last, so that no write goes through one, and Windows can see whether each target is a folder.
function linksLast(plan: TreePlan): [string, PlannedEntry][] {
  const entries = [...plan]
  const isLink = ([, entry]: [string, PlannedEntry]): boolean => typeof entry === 'object' && isSymlink(entry)
  return [...entries.filter((entry) => !isLink(entry)), ...entries.filter(isLink)]
}

function create(target: string, entry: PlannedEntry, flag = 'wx'): void {
  if (entry === FOLDER) fs.mkdirSync(target)
  else if (isFileContent(entry)) fs.writeFileSync(target, entry, { encoding: 'utf8', flag })
  else if (isSymlink(entry)) makeLink(entry.target, target)
  else {
    create(target, entry.content, flag)
    fs.chmodSync(target, 0o755)
  }
}
