// What happens when a template is copied: the copy keeps its times, and a warning says if it has changed since it was
// built. A file in an earlier copy can name the template's own path, as the config of a git clone does. A tool that
// follows that path changes what later tests start from.
import type { Source } from '../../core/disk/copy.js'
import { contains } from '../../core/disk/paths.js'
import { type WalkEntry, walk } from '../../core/disk/read-tree.js'
import { stampOf } from '../../core/disk/stamp.js'
import { fs, lstatIfExists, textOfFile } from '../../core/disk/system.js'
import { ignoreErrors } from '../../core/errors.js'
import { sharedState } from '../../core/shared-state.js'
import { count, printable, quote } from '../../core/text.js'
import { listen } from '../../core/vitest/listeners.js'
import type { Owner } from '../../core/vitest/owner.js'
import { warn } from '../../core/vitest/warnings.js'

const MAX_BYTES_SEARCHED = 100_000

/** The names of the templates that this test file has asked for, by path. Undefined once we have warned of one. */
const names = sharedState('templates in use', () => new Map<string, string | undefined>())

/** Call this when the build is over. The record lies beside the template, for all workers to read. */
export function recordFiles(folder: string): void {
  fs.writeFileSync(`${folder}.json`, JSON.stringify([...stampsOf(folder)]))
}

export function followCopiesOf(name: string, folder: string): void {
  if (!names().has(folder)) names().set(folder, name)
  listen('check a template for changes', { onCopy })
}

function onCopy({ task }: Owner, source: Source): void {
  for (const [folder, name] of names()) {
    if (!contains(folder, source.path)) continue
    // With new times, a tool such as make could take what was built for older than its sources.
    source.keepsTimes = true
    const changed = name === undefined ? [] : changedFiles(folder)
    if (changed.length === 0) continue
    names().set(folder, undefined)
    const others = changed.length > 1 ? ` and ${count(changed.length - 1, 'other file')}` : ''
    const culprit = filesIn(folder).find((file) => mentions(file, folder))
    const cause = culprit
      ? `${printable(culprit.relative)} names the template's own path, so an earlier test's copy led back to it. Make that path relative.`
      : 'An earlier test has written to its path. Write to a copy of it instead, made with `from`.'
    const what = printable(changed[0] as string) + others
    warn(task, `temp session: the template ${quote(name)} has changed since it was built: ${what}. ${cause}`)
  }
}

function changedFiles(folder: string): string[] {
  const before = new Map<string, string>(JSON.parse(fs.readFileSync(`${folder}.json`, 'utf8')))
  const now = stampsOf(folder)
  return [...new Set([...before.keys(), ...now.keys()])].filter((file) => before.get(file) !== now.get(file))
}

function stampsOf(folder: string): Map<string, string> {
  const stamps = filesIn(folder).map(({ path, relative }): [string, string] => {
    const stats = lstatIfExists(path)
    // `git clone` makes hard links to the template's files. That changes only `nlink` and `ctimeMs`, so we ignore them.
    return [relative, stampOf(stats && { ...stats, nlink: 0, ctimeMs: 0 })]
  })
  return new Map(stamps)
}

function filesIn(folder: string): WalkEntry[] {
  // After a commit in the build, git's background maintenance can hold this file for a while, and then removes it.
  const ignores = (relative: string): boolean => relative.endsWith('objects/maintenance.lock')
  return [...walk(folder, { isLenient: true, ignores })].filter(({ dirent }) => !dirent.isDirectory())
}

function mentions({ path, dirent }: WalkEntry, text: string): boolean {
  const isSmallFile = dirent.isFile() && ignoreErrors(() => fs.lstatSync(path).size < MAX_BYTES_SEARCHED)
  return Boolean(isSmallFile && textOfFile(path)?.includes(text))
}
