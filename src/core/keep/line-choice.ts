// Chooses the lines of a listing when they do not all fit.
import type { Difference } from '../disk/changes.js'

// Each path in the error is compared with many lines, and a diff can name thousands.
export const MAX_ERROR_CHARACTERS = 10_000
const MAX_MISSING_PATHS = 10
const MAX_CLOSEST_NAMES = 3
// Quoted text can be a path with spaces in it. In other text, a path ends at a space or at punctuation.
const QUOTED = /(?<=^|\W)(['"`])(.+?)\1/g
const WORD = /[^\s'"`,;:=()[\]{}<>]+/g
const LOOKS_LIKE_FILE = /\/|\.[a-z]\w*$/i

/** The differences whose path `text` names. For a path that is missing, the changes with the closest names. */
export function namedBy(text: string, differences: Difference[]): Set<Difference> {
  const paths = pathsIn(text)
  const byName = groupBy(paths.length > 0 ? differences : [], ({ relative }) => nameOf(relative))
  const matchesOf = (given: string): Difference[] =>
    (byName.get(nameOf(given)) ?? []).filter(({ relative }) => mayBeSame(given, relative))
  // A file at the top matches any path that ends with its name, so it does not show that a deeper path is there.
  const isThere = (given: string): boolean =>
    matchesOf(given).some(({ kind, relative }) => kind !== 'removed' && (folderOf(relative) || !folderOf(given)))
  const missing = paths.filter((given) => LOOKS_LIKE_FILE.test(given) && !isThere(given)).slice(0, MAX_MISSING_PATHS)
  return new Set([...paths.flatMap(matchesOf), ...missing.flatMap((given) => closestTo(given, differences))])
}

/** All that may be a path, with forward slashes. */
export function pathsIn(whole: string): string[] {
  const text = whole.slice(0, MAX_ERROR_CHARACTERS)
  const words = [...[...text.matchAll(QUOTED)].map(([, , quoted = '']) => quoted), ...(text.match(WORD) ?? [])]
  return [...new Set(words.map((word) => word.replace(/\\+/g, '/').replace(/^(\.\/)+|[./]$/g, '')))].filter(Boolean)
}

/** An error's path starts at the system's root, or at any folder of the session. So either can end with the other. */
function mayBeSame(one: string, other: string): boolean {
  const [a, b] = [one, other].map((each) => `/${each.replace(/\/$/, '')}`) as [string, string]
  return a.endsWith(b) || b.endsWith(a)
}

function closestTo(missing: string, differences: Difference[]): Difference[] {
  const [folder, name] = [folderOf(missing), nameOf(missing).toLowerCase()]
  const changes = differences.filter(({ kind, relative }) => kind !== 'unchanged' && !relative.endsWith('/'))
  const beside = changes.filter(({ relative }) => !folder || mayBeSame(folder, folderOf(relative)))
  const candidates = beside.length > 0 ? beside : changes.filter(({ relative }) => !folderOf(relative))
  return candidates
    .map((change) => ({ change, likeness: likenessOf(name, nameOf(change.relative).toLowerCase()) }))
    .sort((a, b) => b.likeness - a.likeness)
    .slice(0, MAX_CLOSEST_NAMES)
    .map(({ change }) => change)
}

/** The share of the longer name that both have at their start and at their end. */
function likenessOf(a: string, b: string): number {
  const shorter = Math.min(a.length, b.length)
  let start = 0
  let end = 0
  while (start < shorter && a[start] === b[start]) start++
  while (start + end < shorter && a.at(-1 - end) === b.at(-1 - end)) end++
  return (start + end) / Math.max(a.length, b.length)
}

/** Takes `amount` lines: first those in `named`, and last those that the test file itself changed. */
export function chooseLines<Line extends Difference>(lines: Line[], named: Set<Difference>, amount: number): Line[] {
  const rankOf = (line: Line): string => (named.has(line) ? 'named' : line.origin?.isInTestFile ? 'test file' : 'other')
  const byRank = groupBy(lines, rankOf)
  return ['named', 'other', 'test file'].flatMap((rank) => inFairOrder(byRank.get(rank) ?? [], amount)).slice(0, amount)
}

/**
 * Below the folder that all the lines share, each subfolder takes a line in turn, and within it each mark does. So one
 * large output hides nothing else.
 */
function inFairOrder<Line extends Difference>(lines: Line[], turns: number): Line[] {
  let shared = lines[0]?.relative ?? ''
  for (const { relative } of lines) while (!folderOf(relative).startsWith(shared)) shared = folderOf(shared)
  const subfolderOf = ({ relative }: Line): string => relative.slice(0, relative.indexOf('/', shared.length) + 1)
  // With more folders than lines, those with a changed or removed file come first.
  const additionsLast = lines.toSorted((a, b) => Number(a.kind === 'added') - Number(b.kind === 'added'))
  const folders = [...groupBy(additionsLast, subfolderOf).values()].slice(0, turns)
  const takeInTurn = (groups: Line[][]): Line[] =>
    Array.from({ length: turns }, (_, turn) => groups.flatMap((group) => group[turn] ?? [])).flat()
  return takeInTurn(folders.map((folder) => takeInTurn([...groupBy(folder, ({ kind }) => kind).values()])))
}

function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>()
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? []
    groups.set(keyOf(item), group)
    group.push(item)
  }
  return groups
}

/** With its final slash. Empty for a path at the top. */
function folderOf(relative: string): string {
  return relative.slice(0, relative.lastIndexOf('/', relative.length - 2) + 1)
}

function nameOf(relative: string): string {
  return relative.slice(folderOf(relative).length).replace(/\/$/, '')
}
