// Compares two folders by what `snapshot()` says of each file. It holds one pair of files in memory at a time.
import { FileReader } from '../../core/disk/open-files.js'
import { entriesWithinLimits } from '../../core/disk/read-tree.js'
import { contentsOf, linkTargetOf } from '../../core/disk/snapshot-text.js'
import { fs, path } from '../../core/disk/system.js'
import { quote } from '../../core/text.js'
import type { Assertion } from './assertion.js'

export const MISSING = 'missing (expected, but not received)'
export const EXTRA = 'extra (received, but not expected)'
export const DIFFERING = 'differing (- expected, + received)'

/** For each note that `snapshot()` can give a text file. A diff would not show these differences. */
const CAUSES: Record<string, string> = {
  executable: 'the executable bit',
  BOM: 'a BOM',
  CRLF: 'line endings',
  CR: 'line endings',
  'mixed line endings': 'line endings',
  'no final newline': 'the final newline',
}

/** `problem` is one of the three above, or starts with "differing only in". */
export type Mismatch = { relative: string; problem: string }

/** Only a text file has `text`. That is indented as in a snapshot, and has no BOM and no CR. */
export type Version = { notes: string[]; text: Buffer }

export function findMismatches(assertion: Assertion): Mismatch[] {
  const reader = new FileReader()
  const pathsIn = (folder: string): string[] =>
    entriesWithinLimits(folder, assertion.ignores).flatMap((entry) =>
      entry.dirent.isDirectory() ? [] : entry.relative,
    )
  const expected = new Set(fs.existsSync(assertion.expected) ? pathsIn(assertion.expected) : [])
  const ofReceived = pathsIn(assertion.received).flatMap((relative) => {
    const problem = expected.delete(relative) ? problemOf(assertion, relative, reader) : EXTRA
    return problem ? { relative, problem } : []
  })
  const missing = [...expected].map((relative) => ({ relative, problem: MISSING }))
  return [...missing, ...ofReceived]
}

function problemOf(assertion: Assertion, relative: string, reader: FileReader): string | undefined {
  const versions = readVersions(assertion, relative, reader)
  if (areSame(versions)) return undefined
  const [expected, received] = versions
  const notes = [...expected.notes, ...received.notes]
  const unshared = notes.filter((note) => expected.notes.includes(note) !== received.notes.includes(note))
  // With mixed line endings, the text shows each CR. So it differs even if nothing else does.
  const mayBeSameText = expected.text.equals(received.text) || notes.includes('mixed line endings')
  if (!mayBeSameText || unshared.some((note) => !CAUSES[note])) return DIFFERING
  const only = `differing only in ${[...new Set(unshared.map((note) => CAUSES[note]))].join(' and ') || CAUSES.CRLF}`
  const portable = readVersions({ ...assertion, portable: true }, relative, reader)
  if (areSame(portable)) return `${only}, which \`portable: true\` would allow`
  return portable[0].text.equals(portable[1].text) ? only : DIFFERING
}

/** The expected one, and then the received one. */
export function readVersions(assertion: Assertion, relative: string, reader: FileReader): [Version, Version] {
  const read = (folder: string, redact: Assertion['redact']): Version => {
    const file = path.join(folder, relative)
    const stats = fs.lstatSync(file)
    const link = stats.isSymbolicLink() && { notes: [`a link to ${quote(linkTargetOf(file, redact))}`], pieces: [] }
    const { notes, pieces } = link || contentsOf(file, stats, reader, { ...assertion, redact })
    return { notes, text: Buffer.concat(Array.from(pieces, (piece) => Buffer.from(piece))) }
  }
  return [read(assertion.expected, (text) => text), read(assertion.received, assertion.redact)]
}

export function hasTextDiff([one, other]: [Version, Version]): boolean {
  return [...one.notes, ...other.notes].every((note) => CAUSES[note]) && !one.text.equals(other.text)
}

function areSame([one, other]: [Version, Version]): boolean {
  return String(one.notes) === String(other.notes) && one.text.equals(other.text)
}
