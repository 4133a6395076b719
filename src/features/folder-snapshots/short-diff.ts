// A diff of two texts that fits in a few lines of a terminal, however long the texts and their lines are.
import { library } from '../../core/disk/libraries.js'
import { escapeCharacter } from '../../core/text.js'

// jsdiff holds each line in memory, and its time grows with the square of the changed lines.
const MAX_BYTES = 1024 ** 2
const MAX_CHANGED_LINES = 1000
const MAX_COLUMNS = 120
const COLUMNS_BEFORE_DIFFERENCE = 40
const NEWLINE = 0x0a
// The last choice is a space at the end. Alone, that is how a diff shows an empty line that has not changed.
const INVISIBLE = /(?![ \t])[\p{C}\p{Z}]|(?<=.)[ \t]$/gu
const NOT_PLAIN_ASCII = /[^\t -~]/g

/** The two must differ. If they are too large or too different to compare, it gives the first line that differs. */
export function shortDiff(expected: Buffer, received: Buffer, maxLines: number): string[] {
  const { structuredPatch } = library('./diff.cjs')
  const options = { context: 1, maxEditLength: MAX_CHANGED_LINES }
  const isSmall = Math.max(expected.length, received.length) <= MAX_BYTES
  const patch = isSmall && structuredPatch('', '', String(expected), String(received), '', '', options)
  const lines = patch
    ? patch.hunks.flatMap(({ oldStart, newStart, lines }) => [`@@ -${oldStart} +${newStart} @@`, ...lines])
    : firstDifference(expected, received)
  const shown = lines.length > maxLines ? shorten(lines, maxLines) : lines
  return shown.map((line) => visible(clip(line, shown)))
}

/** Spells out what would make two different names or lines look the same, such as a decomposed `é`. */
export function visible(text: string): string {
  return text.replace(text === text.normalize() ? INVISIBLE : NOT_PLAIN_ASCII, escapeCharacter)
}

function firstDifference(expected: Buffer, received: Buffer): string[] {
  let [index, line] = [0, 1]
  for (; expected[index] === received[index]; index++) if (expected[index] === NEWLINE) line++
  const start = expected.subarray(0, index).lastIndexOf(NEWLINE) + 1
  const lineOf = (text: Buffer): string => text.toString('utf8', start, index + 2 * MAX_COLUMNS).replace(/\n.*/s, '')
  return [`@@ the first difference, in line ${line} @@`, `-${lineOf(expected)}`, `+${lineOf(received)}`]
}

/** A long run of removed lines must not take all the room from the added ones that follow it. */
function shorten(lines: string[], maxLines: number): string[] {
  const maxRun = Math.max(Math.floor((maxLines - 4) / 2), 1)
  let run = 0
  const kept = lines.flatMap((line, index) => {
    run = line[0] === lines[index - 1]?.[0] ? run + 1 : 1
    return run <= maxRun ? line : run === maxRun + 1 ? `${line[0]}…` : []
  })
  return kept.length > maxLines ? [...kept.slice(0, maxLines - 1), '…'] : kept
}

/** Of a long line, such as minified code, this shows the part where it differs from the most similar of `lines`. */
function clip(line: string, lines: string[]): string {
  if (line.length <= MAX_COLUMNS) return line
  const others = lines.filter((other) => other[0] === { '-': '+', '+': '-' }[line.charAt(0)])
  let column = 1
  while (column < line.length && others.some((other) => other[column] === line[column])) column++
  const start = Math.max(column - COLUMNS_BEFORE_DIFFERENCE, 1)
  const end = start + MAX_COLUMNS
  return `${line[0]}${start > 1 ? '…' : ''}${line.slice(start, end)}${end < line.length ? '…' : ''}`
}
