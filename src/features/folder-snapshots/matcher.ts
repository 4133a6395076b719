// Adds `toMatchFolderSnapshot` to `expect`. Every test file loads this, so the work on disk is in another bundle.
import type {} from 'vitest' // Must be read before it is augmented below.
import { isPath } from '../../core/disk/file-tree.js'
import { canonical, spellingInside } from '../../core/disk/paths.js'
import { ignoresOf } from '../../core/disk/read-tree.js'
import { fs, path, requireFromPackage, withoutSpies } from '../../core/disk/system.js'
import { captureCallSite, ignoreErrors, pointAt, TempSessionError } from '../../core/errors.js'
import { boolean, checkOptions, checkValue, mustBe } from '../../core/options/checks.js'
import { globs } from '../../core/options/rules.js'
import { projectRoot } from '../../core/options/settings.js'
import type { SnapshotOptions } from '../../core/options/types.js'
import { openSessions } from '../../core/process/open-sessions.js'
import { redactorFor } from '../../core/store/redact.js'
import { callingOwners } from '../../core/vitest/calling-code.js'
import { type Task, vitest, workerConfig, workerFile } from '../../core/vitest/internals.js'
import { noteUsedFolder } from '../../core/vitest/used-folders.js'
import { STAGING_PREFIX } from './assertion.js'
import type * as Match from './match.js'

declare module 'vitest' {
  // With no type parameters, because Vitest 5 has other ones than 3 and 4.
  interface Assertion {
    /**
     * Compares a session, or any folder by its absolute path, with a folder of expected files. The path of that folder
     * starts at the test file. If it is missing, it is written, except in CI. `vitest -u` updates it.
     *
     * @example
     * await expect(tmp).toMatchFolderSnapshot('expected/app', { ignore: ['*.log'] })
     */
    toMatchFolderSnapshot(folder: string, options?: SnapshotOptions): Promise<void>
  }
}

type Result = { pass: boolean; message(): string }
type MatcherState = ReturnType<ReturnType<typeof vitest>['expect']['getState']>

const NAME = 'toMatchFolderSnapshot()'
// A test in another worker may be updating the same folder.
const ALWAYS_IGNORED = ['**/.DS_Store', '**/Thumbs.db', `**/${STAGING_PREFIX}*`]

const receivedRule = mustBe(
  'a session, or the absolute path of a folder that exists',
  (value) => isPath(value) && path.isAbsolute(value) && fs.existsSync(value) && fs.statSync(value).isDirectory(),
)
const expectedRule = mustBe("a path from the test file, such as 'expected/app'", isPath)

/** A suite that has its own matcher of this name keeps it. */
export function addFolderMatcher(): void {
  const { chai, expect } = vitest()
  if (!('toMatchFolderSnapshot' in chai.Assertion.prototype)) expect.extend({ toMatchFolderSnapshot } as never)
}

// Vitest calls an async matcher's `then` at once, and the assertion gives what that returns. So the folders are compared
// before the test goes on, even if it has no `await`, and the error has the test's line in its stack.
function toMatchFolderSnapshot(this: MatcherState, received: unknown, expected: unknown, options: unknown): object {
  if (this.isNot) throw new TempSessionError('toMatchFolderSnapshot cannot be used with "not".')
  const task = ignoreErrors(() => callingOwners()[0]?.task)
  const then = (throwIfFailed: (result: Result) => void): Promise<void> => {
    try {
      const { outcome, message = '' } = withoutSpies(() => match(received, expected, options))
      // For the line "Snapshots" in Vitest's summary. There is no state before a file's first test.
      this.snapshotState?.[outcome].increment(task?.id ?? '')
      return Promise.resolve(throwIfFailed({ pass: outcome !== 'unmatched', message: () => message }))
    } catch (error) {
      Error.captureStackTrace(error as Error, then)
      return rejectOrFail(pointAt(captureCallSite(), error), task)
    }
  }
  return { then }
}

function match(subject: unknown, given: unknown, options: unknown): Match.Result {
  const received = checkValue<string>(Object(subject).path ?? subject, receivedRule, `The value for ${NAME}`)
  const testFile = workerFile().path
  const expected = path.resolve(path.dirname(testFile), checkValue(given, expectedRule, `The folder of ${NAME}`))
  const { ignore = [], portable } = checkOptions<SnapshotOptions>(options, { ignore: globs, portable: boolean }, NAME)
  const allIgnored = [...ignore, ...ALWAYS_IGNORED]
  // It is CommonJS, because Node before 22.12 can load an ES module only with `await`.
  const { matchFolder }: typeof Match = requireFromPackage()('./folder-snapshots.cjs')
  try {
    return matchFolder({
      received: canonical(received),
      expected,
      ignores: ignoresOf(allIgnored),
      portable,
      redact: redactorOf(received),
      updateMode: workerConfig().snapshotOptions?.updateSnapshot,
      project: canonical(projectRoot()),
      testFile,
    })
  } finally {
    // Not sooner, or watch mode would take an update for a change.
    noteUsedFolder(expected, allIgnored)
  }
}

/** `<tmp>` is the session that holds the folder, as in `snapshot()`. Outside any session, it is the folder itself. */
function redactorOf(folder: string): (text: string) => string {
  // With `auto`, a folder from `mkdtemp` lies in a session, and its random name would be left after `<tmp>`.
  const session = openSessions().find(({ paths, isImplicit }) => !isImplicit && spellingInside(paths[0], folder))
  // The relative path of a folder in the project, such as `test/out`, is the same on each machine.
  const isInProject = spellingInside(canonical(projectRoot()), folder) !== undefined
  return session ? redactorFor(session.paths) : redactorFor([path.resolve(folder), canonical(folder)], !isInProject)
}

/** A rejected promise. If the test ends without having awaited it, the error fails the test all the same. */
function rejectOrFail(error: unknown, task: Task | undefined): Promise<void> {
  const promise = Promise.reject(error)
  let isAwaited = false
  const failUnlessAwaited = (): void => {
    if (!isAwaited) throw error
  }
  // Outside a test, or in its finish hooks, no hook can be added. Vitest then reports an unhandled rejection.
  ignoreErrors(() => {
    if (task?.type !== 'test') return
    task.context.onTestFinished(failUnlessAwaited)
    promise.catch(() => {})
  })
  // Both `await` and `then` read this property.
  const get = (): PromiseConstructor => {
    isAwaited = true
    return Promise
  }
  return Object.defineProperty(promise, 'constructor', { get })
}
