// The methods of a session, such as `write` and `tree`. Each checks that its path stays inside, and calls into disk/.

import { compare } from '../disk/changes.js'
import { checkSource, type OnCopy, type Source } from '../disk/copy.js'
import { FOLDER, isPlainObject } from '../disk/file-tree.js'
import { isExecutable, OWNER_CAN_READ, originalOf } from '../disk/original.js'
import {
  checkNewName,
  type Destination,
  realPath,
  resolveEntry,
  resolveInside,
  resolveToRead,
  spellingOnDisk,
} from '../disk/paths.js'
import { type Ignores, ignoresOf, listFiles, readFlatTree, readTree } from '../disk/read-tree.js'
import { remove, withWritableFolders } from '../disk/remove.js'
import { formatJson, makeUniqueFile, readJson, writeFile } from '../disk/single-file.js'
import { snapshotText } from '../disk/snapshot-text.js'
import { fs, lstatIfExists, path, SEPARATOR } from '../disk/system.js'
import { type OnWritten, writeOver } from '../disk/write-tree.js'
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import {
  boolean,
  checkFileOptions,
  checkOptions,
  checkSourceValue,
  globs,
  knownOptions,
  mustBe,
  type Rule,
  warnOfIgnored,
  warnOfOptions,
} from './options.js'
import { redact, redactorFor } from './redact.js'
import type { SetUp } from './set-up.js'
import { fromProjectRoot, planFiles } from './settings.js'
import type { Changes, IgnoreOptions, TempSession } from './types.js'

/** What the helpers need of a session. */
export interface HelperTarget {
  readonly path: string
  /** Every path that names it, its own first. */
  readonly paths: string[]
  /** Each helper that changes the session notes that here. */
  readonly setUp: SetUp
  assertOpen(): void
  copyIn(source: Source, destination: string, onCopy: OnCopy): void
  defer(action: () => unknown): void
  requestKeep(): void
}

export type HelperName = Exclude<keyof TempSession, 'path' | 'name' | 'toString'>
// Each takes the session, and then the user's arguments.
type Helper = (session: HelperTarget, ...args: never[]) => unknown

type WriteOptions = { mode?: number; flag?: string }

const mode = mustBe(
  'a number such as 0o755',
  (value) => Number.isInteger(value) && Number(value) >= 0 && Number(value) <= 0o7777,
)
const flag = mustBe(
  "a flag of node:fs for writing, such as 'a' or 'wx'",
  (value) => typeof value === 'number' || /^([wa][xs]?\+?|rs?\+)$/.test(value as string),
)
const indentation = mustBe('a number or a string', (value) => typeof value === 'string' || typeof value === 'number')

export const HELPERS: Record<HelperName, Helper> = {
  resolve: (session, ...parts: string[]) => resolveToRead(session.path, parts),
  exists: (session, file: string) => fs.existsSync(resolveToRead(session.path, [file])),
  readJson: (session, file: string) => readJson(follow(session, file)),

  read: (session, file: string, encoding?: BufferEncoding | null) =>
    fs.readFileSync(follow(session, file), { encoding: encoding === undefined ? 'utf8' : encoding }),

  list(session, first?: unknown, second?: unknown) {
    const { folder, ignores } = folderAndOptions('list()', session, first, second)
    return listFiles(folder, ignores)
  },

  tree(session, first?: unknown, second?: unknown) {
    const { folder, ignores, flat } = folderAndOptions('tree()', session, first, second, { flat: boolean })
    return (flat ? readFlatTree : readTree)(folder, ignores)
  },

  snapshot(session, first?: unknown, second?: unknown) {
    const { folder, ...options } = folderAndOptions('snapshot()', session, first, second, { portable: boolean })
    return snapshotText(folder, { ...options, redact: redactorFor(session.paths) })
  },

  changes(session, first?: unknown, second?: unknown): Changes {
    const { folder, ignores } = folderAndOptions('changes()', session, first, second)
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
    if (typeof file !== 'string') {
      warnOfOptions('write()', data ?? options, 'A tree takes none. Write one file at a time to use `mode` or `flag`.')
      const onWritten: OnWritten = (relative, entry, replaced) =>
        session.setUp.noteWritten(relative, originalOf(entry, replaced))
      return create(session, '.', ({ target }) => writeOver(target, planFiles(file), 'follow', onWritten))
    }
    // As in `node:fs`, the third argument may name an encoding. Any but UTF-8 would be ignored, so it gets a warning.
    const known = /^utf-?8$/.test(options as string)
      ? {}
      : knownOptions<WriteOptions>('write()', options, { mode, flag })
    return create(session, file, (destination) => writeAndNote(session, destination, data, known))
  },

  writeJson(session, file: string, value: unknown, indent?: unknown) {
    const isIndent = indent === undefined || !indentation(indent)
    if (!isIndent)
      warnOfIgnored('writeJson()', quote(indent), 'After the value comes the indent: a number or a string.')
    const spaces = isIndent ? ((indent as number) ?? 2) : 2
    return create(session, file, (destination) =>
      writeAndNote(session, destination, formatJson(destination.target, value, spaces)),
    )
  },

  mkdir(session, dir: string, options?: { mode?: unknown }) {
    const ignoredMode = typeof options === 'number' ? options : options?.mode
    if (ignoredMode !== undefined) warnOfIgnored('mkdir()', 'the mode', 'Set it with fs.chmodSync().')
    return create(session, dir, ({ target, relative }) => {
      fs.mkdirSync(target, { recursive: true })
      session.setUp.noteWritten(relative, FOLDER)
    })
  },

  copy(session, source: unknown, to?: string, options?: unknown) {
    // `recursive` gets no warning, as that is how it works.
    const given = isPlainObject(options) ? { ...options, recursive: undefined } : options
    const ignores = ignoresOf(knownOptions<IgnoreOptions>('copy()', given, { ignore: globs }).ignore)
    const from = fromProjectRoot(checkSourceValue(source, 'The source of copy()'))
    const isIntoFolder = typeof to === 'string' && ['', '.'].includes(to.split(SEPARATOR).at(-1) ?? '')
    const isFile = fs.existsSync(from) && fs.statSync(from).isFile()
    const destination = isIntoFolder && isFile ? path.join(to, path.basename(from)) : (to ?? path.basename(from))
    return create(session, destination, ({ target }) => {
      // A link at the destination is replaced, and not followed.
      const { relative } = resolveEntry(session.path, target)
      const onCopy: OnCopy = (copied, original) => session.setUp.noteWritten(copied, original)
      session.copyIn(checkSource(from, ignores, target, 'copy()'), path.join(session.path, relative), onCopy)
    })
  },

  file(session, options?: unknown) {
    const { prefix = 'file', extension = '' } = checkFileOptions(options)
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
function folderAndOptions(
  caller: string,
  session: HelperTarget,
  first: unknown,
  second: unknown,
  moreRules: Record<string, Rule> = {},
): { folder: string; ignores: Ignores; flat?: boolean; portable?: boolean } {
  const hasNoFolder = second === undefined && isPlainObject(first)
  const [dir, given] = hasNoFolder ? ['.', first] : [first as string | undefined, second]
  const rules = { ignore: globs, ...moreRules }
  // Released versions of `tree` and `list` accept an unknown option in these calls, so there it is only a warning.
  const isLenient = ['tree()', 'list()'].includes(caller) && (!hasNoFolder || 'flat' in first)
  const { ignore, ...others } = isLenient
    ? knownOptions<IgnoreOptions>(caller, given, rules)
    : checkOptions<IgnoreOptions>(given, rules, caller)
  return { folder: follow(session, dir ?? '.'), ignores: ignoresOf(ignore), ...others }
}

function follow(session: HelperTarget, file: string): string {
  const target = resolveToRead(session.path, [file])
  // Called for its error on a loop of links, which is clearer than the system's ELOOP.
  realPath(target, path.dirname(session.path))
  return target
}

function create(session: HelperTarget, file: string, action: (destination: Destination) => unknown): string {
  const { target, relative } = resolveInside(session.path, file)
  checkNewName(session.path, target)
  action({ target, relative: spellingOnDisk(session.path, relative) })
  return target
}

function writeAndNote(
  { setUp, path: session }: HelperTarget,
  { target, relative }: Destination,
  data: unknown,
  options: WriteOptions = {},
): void {
  const replaced = lstatIfExists(session + path.sep + relative)
  writeFile(target, data, options)
  const { mode = replaced?.mode ?? OWNER_CAN_READ, flag = 'w' } = options
  const isWholeFile = /^w|x/.test(flag)
  const content = data as string | Uint8Array
  if (isWholeFile && mode & OWNER_CAN_READ)
    setUp.noteWritten(relative, { content, isExecutable: isExecutable({ mode }) })
  else setUp.noteFromDisk(relative, Buffer.byteLength(content))
}
