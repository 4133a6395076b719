// The plugin's `attach` option: adds a failure's matching files to its test, for Vitest's reports and for CI systems.
import { globMatcher } from '../../core/disk/libraries.js'
import { FileReader } from '../../core/disk/open-files.js'
import { contains } from '../../core/disk/paths.js'
import { isText, MAX_ENTRIES, type WalkEntry, walk } from '../../core/disk/read-tree.js'
import { fs, lstatIfExists, path, realEnv } from '../../core/disk/system.js'
import { codeOf } from '../../core/errors.js'
import { runOfSession, statePath } from '../../core/store/layout.js'
import { count, printable } from '../../core/text.js'
import type { AnnouncementDraft } from '../../core/vitest/listeners.js'
import { imagesFirst } from '../../core/vitest/messages.js'

const MAX_FILES = 20
const MAX_BYTES = 10_000_000
// The blob and HTML reporters write all of a run's attachments as one string, and V8 limits the length of that.
const MAX_BYTES_IN_RUN = 100_000_000
const MAX_NAMED = 5
// No HTML or SVG: a report would run their scripts. They are attached as text.
const CONTENT_TYPES: Record<string, string> = {
  png: 'image/png',
  jpg: 'image/jpeg',
  jpeg: 'image/jpeg',
  gif: 'image/gif',
  webp: 'image/webp',
  webm: 'video/webm',
  mp4: 'video/mp4',
}

/** It has a `contentType` if it is an image or a video. */
type Match = WalkEntry & { contentType?: string }

/** `isForJUnit` is true if the run's results will end up in a JUnit report. */
export function attachFiles(draft: AnnouncementDraft, globs: string[], isForJUnit: boolean): void {
  const { session, attachments, notes } = draft
  if (session.reason !== 'failed' || globs.length === 0) return
  const { matches, isIncomplete } = findMatches(session.path, globs)
  const leftOut = isIncomplete ? ['anything after the first 100,000 entries'] : []
  const reader = new FileReader()
  let room = MAX_BYTES

  /** Returns the reason if it cannot. */
  const attach = ({ path: file, relative, dirent, contentType }: Match): string | undefined => {
    if (!dirent.isFile()) return dirent.isSymbolicLink() ? 'a link' : 'a special file'
    if (attachments.length === MAX_FILES) return `over ${MAX_FILES} files`
    const stats = fs.lstatSync(file)
    if (stats.size === 0) return 'empty'
    if (stats.size > room) return 'over 10 MB in all'
    if (!reserveInRun(session.path, stats.size)) return 'over 100 MB in this run'
    const bytes = reader.read(file, stats)
    room -= stats.size
    // A body travels in a shard's report, whereas a path does not.
    attachments.push({
      title: printable(relative),
      contentType: contentType ?? (isText(bytes) ? 'text/plain' : 'application/octet-stream'),
      body: bytes.toString('base64'),
      output: isForJUnit ? junitLine(file) : [],
    })
  }
  // Otherwise many logs would leave no room for a screenshot.
  for (const match of imagesFirst(matches)) {
    try {
      const obstacle = attach(match)
      if (obstacle) leftOut.push(`${match.relative} (${obstacle})`)
    } catch (error) {
      leftOut.push(`${match.relative} (${codeOf(error)})`)
    }
  }
  const rest = leftOut.length > MAX_NAMED ? [`and ${count(leftOut.length - MAX_NAMED, 'more file')}`] : []
  if (leftOut.length > 0) notes.push(`not attached: ${[...leftOut.slice(0, MAX_NAMED), ...rest].join(', ')}`)
}

function findMatches(folder: string, globs: string[]): { matches: Match[]; isIncomplete: boolean } {
  const wanted = globs.filter((glob) => !glob.startsWith('!'))
  const negated = globs.filter((glob) => glob.startsWith('!')).map((glob) => glob.slice(1))
  const isWanted = globMatcher(wanted, negated)
  const matches: Match[] = []
  let seen = 0
  for (const entry of lstatIfExists(folder)?.isDirectory() ? walk(folder, { isLenient: true }) : []) {
    if (++seen > MAX_ENTRIES) break
    if (entry.dirent.isDirectory() || !isWanted(entry.relative)) continue
    matches.push({ ...entry, contentType: mediaTypeOf(entry.relative) })
  }
  return { matches, isIncomplete: seen > MAX_ENTRIES }
}

/** GitLab and Jenkins look for such lines in a test's `system-out`. GitLab needs the path from its project folder. */
function junitLine(file: string): string[] {
  const { CI_PROJECT_DIR } = realEnv
  const location = CI_PROJECT_DIR && contains(CI_PROJECT_DIR, file) ? path.relative(CI_PROJECT_DIR, file) : file
  // Such a name would end the line early, and could pose as another attachment.
  return printable(location) === location && !location.includes(']]') ? [`[[ATTACHMENT|${location}]]`] : []
}

/** Adds to the run's total, which all workers keep in one file with a line for each attachment. False if it is full. */
function reserveInRun(session: string, bytes: number): boolean {
  const log = statePath(runOfSession(session), 'attached')
  const lines = lstatIfExists(log) ? fs.readFileSync(log, 'utf8').split('\n') : []
  if (lines.reduce((sum, line) => sum + Number(line), bytes) > MAX_BYTES_IN_RUN) return false
  fs.writeFileSync(log, `${bytes}\n`, { flag: 'a' })
  return true
}

/** The content type of an image or a video. */
function mediaTypeOf(file: string): string | undefined {
  const extension = file.slice(file.lastIndexOf('.') + 1).toLowerCase()
  return Object.hasOwn(CONTENT_TYPES, extension) ? CONTENT_TYPES[extension] : undefined
}
