// What `toMatchFolderSnapshot` does on disk. This is the entry of a bundle of its own, which is loaded on first use.
import { canonical, forwardSlashes } from '../../core/disk/paths.js'
import { fs, path } from '../../core/disk/system.js'
import { codeOf, TempSessionError } from '../../core/errors.js'
import { quote } from '../../core/text.js'
import type { Assertion } from './assertion.js'
import { EXTRA, findMismatches } from './compare.js'
import { describeMismatches } from './failure.js'
import { updateFolder } from './update.js'

/** `outcome` is the name of Vitest's count of such snapshots. */
export type Result = { outcome: 'matched' | 'unmatched' | 'added' | 'updated'; message?: string }

const COMMIT_HINT = 'If a .gitignore file kept expected files out of your commit, use `git add --force`.'

// Tests in several workers can update one folder at the same moment, as when one file is in two projects. An entry can
// then vanish or change its type under us. Each try leaves less to change.
const RACE_CODES = ['ENOENT', 'ENOTDIR', 'EISDIR', 'EEXIST']
const MAX_TRIES = 20

export function matchFolder(assertion: Assertion, tries = 1): Result {
  try {
    return compareAndUpdate(assertion)
  } catch (error) {
    const isRace = assertion.updateMode === 'all' && RACE_CODES.includes(codeOf((error as Error).cause ?? error))
    if (!isRace || tries === MAX_TRIES) throw error
    return matchFolder(assertion, tries + 1)
  }
}

function compareAndUpdate(assertion: Assertion): Result {
  const { received, expected, updateMode = 'none', project } = assertion
  const subject = `The expected folder ${quote(forwardSlashes(path.relative(project, expected)) || '.')}`
  const exists = fs.existsSync(expected)
  if (exists && !fs.statSync(expected).isDirectory()) {
    throw new TempSessionError(`${subject} is a file. Name a folder, or use toMatchFileSnapshot().`)
  }
  if (canonical(expected) === received) {
    throw new TempSessionError(`${subject} is the compared folder, so it would always match. Name another.`)
  }
  const mismatches = findMismatches(assertion)
  if (exists ? updateMode === 'all' && mismatches.length > 0 : updateMode !== 'none') {
    updateFolder(assertion, mismatches, subject)
    return { outcome: exists ? 'updated' : 'added' }
  }
  // This includes a missing folder where no file was received, as git does not store an empty one.
  if (mismatches.length === 0) return { outcome: 'matched' }
  const lines = exists
    ? [`${subject} does not match. To update it, run Vitest with -u.`, ...describeMismatches(assertion, mismatches)]
    : [`${subject} does not exist, and is not written in CI. Run Vitest with -u, and commit the folder.`]
  const mayBeGitIgnored = updateMode === 'none' || fs.existsSync(path.join(expected, '.gitignore'))
  if (mayBeGitIgnored && mismatches.some(({ problem }) => problem === EXTRA)) lines.push(COMMIT_HINT)
  return { outcome: 'unmatched', message: lines.join('\n') }
}
