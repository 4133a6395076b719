// Names each file that does not match, and shows how, in about 60 lines.
import { FileReader } from '../../core/disk/open-files.js'
import { count } from '../../core/text.js'
import type { Assertion } from './assertion.js'
import { DIFFERING, EXTRA, hasTextDiff, MISSING, type Mismatch, readVersions, type Version } from './compare.js'
import { shortDiff, visible } from './short-diff.js'

const MAX_LINES = 56
/** Where there are too many files to name them all. That leaves lines for a few diffs. */
const MAX_NAMES = 36
const MIN_DIFF_LINES = 6

export function describeMismatches(assertion: Assertion, mismatches: Mismatch[]): string[] {
  const problems = [...new Set(mismatches.map(({ problem }) => problem))]
  const namesInGroup = mismatches.length > MAX_LINES ? Math.floor(MAX_NAMES / problems.length) : MAX_LINES
  const groups = problems.map((problem) => mismatches.filter((each) => each.problem === problem))
  const named = groups.flatMap((group) => group.slice(0, namesInGroup))
  let room = MAX_LINES - named.length - groups.length
  let diffsLeft = named.filter(({ problem }) => problem === DIFFERING).length

  function describeFile({ relative, problem }: Mismatch): string[] {
    const name = `  ${visible(relative)}`
    if (problem === MISSING || problem === EXTRA) return [name]
    const [expected, received] = readVersions(assertion, relative, new FileReader())
    const notes = `expected ${notesOf(expected)}; received ${notesOf(received)}`
    const share = problem === DIFFERING ? Math.max(Math.floor(room / diffsLeft--), MIN_DIFF_LINES) : 0
    const hasDiff = share > 0 && share <= room && hasTextDiff([expected, received])
    const diff = hasDiff ? shortDiff(expected.text, received.text, share) : []
    room -= diff.length
    return [notesOf(expected) === notesOf(received) ? name : `${name} (${notes})`, ...diff.map((line) => `    ${line}`)]
  }

  return groups.flatMap((group, index) => [
    `${count(group.length, 'file')} ${problems[index]}:`,
    ...group.slice(0, namesInGroup).flatMap(describeFile),
    ...(group.length > namesInGroup ? [`  … and ${group.length - namesInGroup} more`] : []),
  ])
}

function notesOf({ notes }: Version): string {
  return notes.join(', ').replace(/^binary|(?<=^executable, )binary/, 'binary or not UTF-8') || 'plain text with LF'
}
