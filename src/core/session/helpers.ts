// The methods of a session, such as `write` and `tree`. Each checks that its path stays inside, and calls into disk/.

import { compare } from '../disk/changes.js'
import { checkSource, copy, type OnCopy, type Source } from '../disk/copy.js'
import { FOLDER, isPlainObject } from '../disk/file-tree.js'
import { isExecutable, OWNER_CAN_READ, originalOf } from '../disk/original.js'
import { realPath, resolveEntry, resolveInside, resolveToCreate, resolveToRead, spellingOnDisk } from '../disk/paths.js'
import { type Ignores, ignoresOf, listFiles, readFlatTree, readTree } from '../disk/read-tree.js'
import { remove, withWritableFolders } from '../disk/remove.js'
import { formatJson, makeUniqueFile, readJson, writeFile } from '../disk/single-file.js'
import { snapshotText } from '../disk/snapshot-text.js'
import { fs, lstatIfExists, path, SEPARATOR } from '../disk/system.js'
import { type OnWritten, writeOver } from '../disk/write-tree.js'
import { TempSessionError } from '../errors.js'
import { boolean, checkOptions, checkValue, mustBe, string } from '../options/checks.js'
import { checkSourceValue, globs } from '../options/rules.js'
import { fromProjectRoot, planFiles } from '../options/settings.js'
import type { Changes, IgnoreOptions, TempSession } from '../options/types.js'
import { redact, redactorFor } from '../store/redact.js'
import { quote } from '../text.js'
import type { SetUp } from './set-up.js'

/** What the helpers need of a session. */
export interface HelperTarget {
  readonly path: string
  /** Every path that names it, its own first. */
  readonly paths: readonly string[]
  /** Each helper that changes the session notes that here. */
  readonly setUp: SetUp
  defer(action: () => unknown): void
  assertOpen(): void
  /** What to copy for the absolute path `given`. */
  sourceAt(given: string, ignore?: readonly string[]): Source
  requestKeep(): void
  shortPath(): string
}

export type HelperName = Exclude<keyof TempSession, 'path' | 'name' | 'shortPath' | 'toString'>
// Each takes the session, and then the user's arguments. handle.ts counts those by its `length`, so none has a default.
type Helper = (session: HelperTarget, ...args: never[]) => unknown

type WriteOptions = { mode?: number; flag?: string }
type FileOptions = { prefix?: string; extension?: string }
type FolderToRead = { folder: string; ignores: Ignores; flat?: boolean; portable?: boolean }

const mode = mustBe(
  'a number such as 0o755',
  (value) => Number.isInteger(value) && Number(value) >= 0 && Number(value) <= 0o7777,
)
const flag = mustBe(
  "a flag of node:fs for writing, such as 'a' or 'wx'",
  (value) => typeof value === 'number' || /^([wa][xs]?\+?|rs?\+)$/.test(value as string),
)
const encoding = mustBe(
  "an encoding such as 'latin1', or null for bytes",
  (value) => value === undefined || value === null || Buffer.isEncoding(value as string),
)
const indent = mustBe('a number or a string', (value) => ['number', 'string', 'undefined'].includes(typeof value))
const FILE_RULES = { prefix: string, extension: string }

export const HELPERS: Record<HelperName, Helper> = {
  resolve: (session, ...parts: string[]) => resolveToRead(session.path, parts),
  exists: (session, file: string) => fs.existsSync(resolveToRead(session.path, [file])),
  readJson: (session, file: string) => readJson(follow(session, file)),

  read(session, file: string, given: unknown) {
    const checked = checkValue<BufferEncoding | null | undefined>(given, encoding, 'The encoding of read()')
    return fs.readFileSync(follow(session, file), { encoding: checked === undefined ? 'utf8' : checked })
  },

  list(session, dir: unknown, given: unknown) {
    const { folder, ignores } = folderAndOptions('list()', session, [dir, given])
    return listFiles(folder, ignores)
  },

  tree(session, dir: unknown, given: unknown) {
    const { folder, ignores, flat } = folderAndOptions('tree()', session, [dir, given], { flat: boolean })
    return (flat ? readFlatTree : readTree)(folder, ignores)
  },

  snapshot(session, dir: unknown, given: unknown) {
    const { folder, ...options } = folderAndOptions('snapshot()', session, [dir, given], { portable: boolean })
    return snapshotText(folder, { ...options, redact: redactorFor(session.paths) })
  },

  changes(session, dir: unknown, given: unknown): Changes {
    const { folder, ignores } = folderAndOptions('changes()', session, [dir, given])
    const fromSession = path.relative(session.path, realPath(folder))
    const before = session.setUp.start.folderAt(spellingOnDisk(session.path, fromSession))
    const changes: Changes = { added: [], changed: [], removed: [] }
    for (const { kind, relative, type } of compare(folder, before, { ignores })) {
      // A special file counts only where it has taken the place of a file or link.
      const counts = type === 'file' || type === 'link' || kind === 'changed'
      if (counts && kind !== 'unchanged') changes[kind].push(relative)
    }
    for (const paths of Object.values(changes)) paths.sort()
    return changes
  },

  checkpoint(session) {
    // Throws if the session has been replaced by a link.
    resolveInside(session.path, '.')
    session.setUp.checkpoint()
  },

  write(session, file: unknown, data?: unknown, options?: unknown) {
    if (typeof file !== 'string') return writeTree(session, file, data ?? options)
    if (typeof options === 'string') {
      throw new TempSessionError(
        `write() takes no encoding, and got ${quote(options)}. Text is written as UTF-8. For other bytes, pass ` +
          'Buffer.from(text, encoding).',
      )
    }
    return writeAndNote(session, file, data, checkOptions<WriteOptions>(options, { mode, flag }, 'write()'))
  },

  writeJson(session, file: string, value: unknown, given: unknown) {
    const spaces = checkValue<number | string | undefined>(given, indent, 'The indent of writeJson()') ?? 2
    return writeAndNote(session, file, formatJson(resolveToRead(session.path, [file]), value, spaces), {})
  },

  mkdir(session, dir: string, options: unknown) {
    if (options !== undefined) {
      throw new TempSessionError(
        'mkdir() takes no options. It always creates the parents. For a mode, use fs.chmodSync().',
      )
    }
    const { target, relative } = resolveToCreate(session.path, dir)
    fs.mkdirSync(target, { recursive: true })
    session.setUp.noteWritten(relative, FOLDER)
    return target
  },

  copy(session, given: unknown, to?: string, options?: unknown) {
    const { ignore } = checkOptions<IgnoreOptions>(options, { ignore: globs }, 'copy()')
    const from = fromProjectRoot(checkSourceValue(given, 'The source of copy()'))
    const source = session.sourceAt(from, ignore)
    const isIntoFolder = typeof to === 'string' && ['', '.'].includes(to.split(SEPARATOR).at(-1) ?? '')
    const isFile = fs.existsSync(source.path) && fs.statSync(source.path).isFile()
    const destination = isIntoFolder && isFile ? path.join(to, path.basename(from)) : (to ?? path.basename(from))
    const { target } = resolveToCreate(session.path, destination)
    // A link at the destination is replaced, and not followed.
    const { relative } = resolveEntry(session.path, target)
    const onCopy: OnCopy = (copied, original) => session.setUp.noteWritten(copied, original)
    copy(checkSource(source, target, 'copy()'), session.path, path.join(session.path, relative), onCopy)
    return target
  },

  file(session, options?: unknown) {
    const { prefix = 'file', extension = '' } = checkOptions<FileOptions>(options, FILE_RULES, 'file()')
    const file = makeUniqueFile(resolveInside(session.path, '.').target, prefix, extension)
    session.setUp.noteWritten(path.basename(file), { content: '', isExecutable: false })
    return file
  },

  remove(session, entry: string) {
    const { target, relative } = resolveEntry(session.path, entry)
    if (target === session.path) {
      throw new TempSessionError(
        'remove() takes a path inside the session. The session itself is removed when its test passes.',
      )
    }
    if (!lstatIfExists(target)) return
    const spelled = spellingOnDisk(session.path, relative)
    withWritableFolders((unlock) => {
      unlock(path.dirname(target))
      remove(target)
    })
    session.setUp.noteRemoved(spelled)
  },

  redact: (session, value: unknown) => redact(value, session.paths),

  defer(session, action: () => unknown) {
    if (typeof action !== 'function') throw new TempSessionError(`defer() takes a function, not ${quote(action)}.`)
    session.defer(action)
  },

  keep: (session) => session.requestKeep(),
}

/** Reads the arguments `(dir?, options?)`, of which the folder can be left out. */
function folderAndOptions(caller: string, session: HelperTarget, args: unknown[], moreRules = {}): FolderToRead {
  const [first, second] = args
  const hasNoFolder = second === undefined && isPlainObject(first)
  const [dir, given] = hasNoFolder ? ['.', first] : [first as string | undefined, second]
  const { ignore, ...others } = checkOptions<IgnoreOptions>(given, { ignore: globs, ...moreRules }, caller)
  return { folder: follow(session, dir ?? '.'), ignores: ignoresOf(ignore), ...others }
}

function follow(session: HelperTarget, file: string): string {
  const target = resolveToRead(session.path, [file])
  // Called for its error on a loop of links, which is clearer than the system's ELOOP.
  realPath(target, path.dirname(session.path))
  return target
}

function writeTree({ setUp, path: session }: HelperTarget, tree: unknown, options: unknown): string {
  if (isPlainObject(tree) && options !== undefined) {
    throw new TempSessionError('write() takes no options with a tree. For `mode` or `flag`, write one file at a time.')
  }
  const onWritten: OnWritten = (relative, entry, replaced) => setUp.noteWritten(relative, originalOf(entry, replaced))
  writeOver(resolveInside(session, '.').target, planFiles(tree), 'follow', onWritten)
  return session
}

function writeAndNote(session: HelperTarget, file: string, data: unknown, options: WriteOptions): string {
  const { target, relative } = resolveToCreate(session.path, file)
  const replaced = lstatIfExists(session.path + path.sep + relative)
  writeFile(target, data, options)
  const { mode = replaced?.mode ?? OWNER_CAN_READ, flag = 'w' } = options
  const content = data as string | Uint8Array
  const isContentKnown = /^w|x/.test(flag) && mode & OWNER_CAN_READ
  if (isContentKnown) session.setUp.noteWritten(relative, { content, isExecutable: isExecutable({ mode }) })
  else session.setUp.noteFromDisk(relative, Buffer.byteLength(content))
  return target
}
