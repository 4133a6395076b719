// The `diff` command: a patch in git's format, from a session's set-up to its kept files.
import type { StructuredPatch } from 'diff'
import { library } from '../core/disk/libraries.js'
import { readLink } from '../core/disk/links.js'
import { isExecutable } from '../core/disk/original.js'
import { resolveEntry, resolveToRead } from '../core/disk/paths.js'
import { fs, now } from '../core/disk/system.js'
import { messageOf } from '../core/errors.js'
import { type KeptChange, MAX_TEXT_BYTES, type Version, versionOfFile } from '../core/store/kept-changes.js'
import type { KeptSession } from '../core/store/record.js'
import { printable } from '../core/text.js'
import type { Output } from './commands.js'
import { changedSince, changesOf } from './show.js'

// Comparing unrelated texts takes time that grows with the square of their length. Each file gets half of the time
// that is left, so that one such file leaves time for the others.
const TIME_FOR_ALL_MS = 5000
const MIN_TIME_FOR_FILE_MS = 50
const MAX_CHANGED_LINES = 50_000

export function diff(session: KeptSession, isForTerminal: boolean): Output {
  const { changes, warnings } = changesOf(session)
  warnings.push(...changedSince(session))
  const escaped = (patch: string): string => (isForTerminal ? patch.replace(/[^\n\t]+/g, printable) : patch)
  let timeLeft = TIME_FOR_ALL_MS

  // One file at a time, so that memory does not grow with their number.
  function* lines(): Generator<string> {
    // The lines for binary files come first, where `git apply` ignores them. After a patch that changes only a mode, it
    // would take such a line for a part of that patch, and refuse it.
    const texts: KeptChange[] = []
    for (const change of changes) {
      yield* orLeftOut(change, (before, after) => {
        const isBinary = [before, after].some((version) => version && version.text === undefined)
        if (!isBinary) texts.push(change)
        return isBinary ? [binaryLine(change.relative, before, after)] : []
      })
    }
    for (const change of texts) {
      yield* orLeftOut(change, (before, after) => {
        const startedAt = now()
        try {
          return patchesFor(change.relative, before, after, Math.max(timeLeft / 2, MIN_TIME_FOR_FILE_MS)).map(escaped)
        } finally {
          if (before && after) timeLeft -= now() - startedAt
        }
      })
    }
  }

  function orLeftOut(change: KeptChange, format: (before?: Version, after?: Version) => string[]): string[] {
    try {
      return format(...versionsOf(session.path, change))
    } catch (error) {
      warnings.push(printable(`Left out ${change.relative}: ${messageOf(error)}`))
      return []
    }
  }

  return { lines: lines(), warnings }
}

/** Before and after. Undefined stands for no file. Throws the reason if the change cannot be part of a patch. */
function versionsOf(session: string, { kind, relative, type, target, before }: KeptChange): (Version | undefined)[] {
  // Called only to throw for a path outside the session, which a damaged record can have.
  resolveToRead(session, [relative])
  if (type !== 'file' && type !== 'link') throw new Error(`a patch cannot hold this ${type}.`)
  if (/(^|\/)\.git(\/|$)/i.test(relative)) throw new Error('git refuses a patch to `.git`.')
  if (kind !== 'added' && !before) {
    throw new Error('its earlier contents are not stored, as they were too large, or not from the set-up of a session.')
  }
  return [before, kind === 'removed' ? undefined : readVersion(resolveEntry(session, relative).target, target)]
}

function readVersion(file: string, linkTarget: string | undefined): Version {
  const stats = fs.lstatSync(file)
  if (stats.isSymbolicLink()) return { mode: '120000', text: linkTarget ?? readLink(file) }
  if (!stats.isFile()) throw new Error('it is no longer a file.')
  if (stats.size > MAX_TEXT_BYTES) throw new Error('it is over 16 MB.')
  return versionOfFile(fs.readFileSync(file), isExecutable(stats))
}

function namesInPatch(file: string, before: Version | undefined, after: Version | undefined): [string, string] {
  return [before ? `a/${file}` : '/dev/null', after ? `b/${file}` : '/dev/null']
}

function binaryLine(file: string, before: Version | undefined, after: Version | undefined): string {
  return printable(`Binary files ${namesInPatch(file, before, after).join(' and ')} differ`)
}

function patchesFor(file: string, before: Version | undefined, after: Version | undefined, timeout: number): string[] {
  // git has no patch that turns a file into a link, or a link into a file.
  if (before && after && (before.mode === '120000') !== (after.mode === '120000')) {
    return [...patchesFor(file, before, undefined, timeout), ...patchesFor(file, undefined, after, timeout)]
  }
  const { structuredPatch, formatPatch } = library('./diff.cjs')
  const options = { context: 3, timeout, maxEditLength: MAX_CHANGED_LINES }
  const hunks =
    before && after
      ? structuredPatch('', '', before.text ?? '', after.text ?? '', '', '', options)?.hunks
      : wholeFile(before ? '-' : '+', (before ?? after)?.text ?? '')
  if (!hunks) throw new Error('it has too many changed lines to compare.')
  // The file may have been put back by hand since it was kept, and git refuses a patch that changes nothing.
  if (hunks.length === 0 && before?.mode === after?.mode) return []
  const [oldFileName, newFileName] = namesInPatch(file, before, after)
  const names = { oldFileName, newFileName, oldHeader: '', newHeader: '' }
  const modes = before?.mode === after?.mode ? {} : { oldMode: before?.mode, newMode: after?.mode }
  return [formatPatch({ ...names, ...modes, hunks, isGit: true, isCreate: !before, isDelete: !after }).slice(0, -1)]
}

/** For a file that was added or removed. jsdiff would take several times as long, although there is nothing to compare. */
function wholeFile(mark: '+' | '-', text: string): StructuredPatch['hunks'] {
  if (text === '') return []
  const lines = text.replace(/\n$/, '').split('\n')
  const [oldLines, newLines] = mark === '-' ? [lines.length, 0] : [0, lines.length]
  const end = text.endsWith('\n') ? [] : ['\\ No newline at end of file']
  return [{ oldStart: 1, oldLines, newStart: 1, newLines, lines: [mark + lines.join(`\n${mark}`), ...end] }]
}
