import { codeOf, TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { isSymlink } from './file-tree.js'
import { resolveInside } from './inside.js'
import { makeLink } from './link.js'
import { entryAt, fs, path } from './node.js'
import { FOLDER, type TreePlan } from './plan-tree.js'

/** Writes into a session that was just made: nothing can be in the way, so nothing needs a look first. */
export function writeIntoEmpty(session: string, plan: TreePlan): void {
  try {
    write(session, plan, false)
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

/** Writes over what a session holds. Files replace files; any other clash is refused before the first write. */
export function writeOver(session: string, plan: TreePlan): void {
  for (const [relative, entry] of plan) {
    const target = resolveInside(session, [relative])
    if (!entryAt(target)) continue
    const isFolder = fs.statSync(target, { throwIfNoEntry: false })?.isDirectory() ?? false
    if (isSymlink(entry) || isFolder !== (entry === FOLDER)) {
      throw new TempSessionError(
        `The file tree's key ${quote(relative)} clashes with the ${isFolder ? 'folder' : 'file'} that is there. ` +
          'Remove that first, or rename the key.',
      )
    }
  }
  write(session, plan, true)
}

function write(session: string, plan: TreePlan, overwrite: boolean): void {
  const links: [target: string, link: string][] = []
  for (const [relative, entry] of plan) {
    const target = session + path.sep + relative
    if (entry === FOLDER) fs.mkdirSync(target, { recursive: overwrite })
    else if (isSymlink(entry)) links.push([entry.target, target])
    else fs.writeFileSync(target, entry, { encoding: 'utf8', flag: overwrite ? 'w' : 'wx' })
  }
  // Links come last: no write can then pass through one, and Windows can see what kind each needs to be.
  for (const [target, link] of links) makeLink(target, link)
}
