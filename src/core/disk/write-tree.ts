import type { Stats } from 'node:fs'
import { codeOf, TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { FOLDER, isFileContent, isSymlink, type PlannedEntry, type TreePlan } from './file-tree.js'
import { makeLink } from './links.js'
import { type NewEntry, overwrite } from './overwrite.js'
import { resolveEntry, resolveInside } from './paths.js'
import { fs, path } from './system.js'

/** Gets each entry with the path where it landed, from the session, and the file that was there before. */
export type OnWritten = (relative: string, entry: PlannedEntry, replaced?: Stats) => void

/** Writes into a session that was just created, where nothing can be in the way. */
export function writeIntoEmpty(session: string, plan: TreePlan, onWritten: OnWritten): void {
  try {
    for (const [relative, entry] of linksLast(plan)) {
      createEntry(session + path.sep + relative, entry)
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

/** Writes over what a session holds. With `'follow'`, a file is written through a link, and keeps its inode. */
export function writeOver(session: string, plan: TreePlan, atLink: 'replace' | 'follow', onWritten: OnWritten): void {
  const entries = linksLast(plan).map(([key, entry]): NewEntry => {
    const isFolder = entry === FOLDER
    // A link that leads nowhere is in the way of a folder.
    const follows = isFolder ? fs.existsSync(path.join(session, key)) : atLink === 'follow' && !isSymlink(entry)
    return {
      relative: (follows ? resolveInside : resolveEntry)(session, key).relative,
      isFolder,
      reusesFile: follows,
      describeClash: (obstacle) =>
        `The file tree's key ${quote(key)} clashes with ${obstacle}. Remove that first, or rename the key.`,
      create(target, old, isReused) {
        const replaced = old?.isFile() ? old : undefined
        if (!old?.isDirectory()) createEntry(target, entry, isReused ? 'w' : 'wx')
        // Keeps the mode of the file that was replaced, so that a script stays executable.
        if (replaced && !isReused && isFileContent(entry)) fs.chmodSync(target, replaced.mode | 0o200)
        onWritten(target.slice(session.length + 1), entry, replaced)
      },
    }
  })
  overwrite(session, entries)
}

// Links are created last, so that no write goes through one, and Windows can see whether each target is a folder.
function linksLast(plan: TreePlan): [string, PlannedEntry][] {
  const entries = [...plan]
  const isLink = ([, entry]: [string, PlannedEntry]): boolean => typeof entry === 'object' && isSymlink(entry)
  return [...entries.filter((entry) => !isLink(entry)), ...entries.filter(isLink)]
}

function createEntry(target: string, entry: PlannedEntry, flag = 'wx'): void {
  if (entry === FOLDER) fs.mkdirSync(target)
  else if (isFileContent(entry)) fs.writeFileSync(target, entry, { encoding: 'utf8', flag })
  else if (isSymlink(entry)) makeLink(entry.target, target)
  else {
    createEntry(target, entry.content, flag)
    fs.chmodSync(target, 0o755)
  }
}
