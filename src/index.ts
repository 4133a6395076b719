/// <reference lib="esnext.disposable" preserve="true" />
import './core/vitest/provided.js' // Types `meta.tempSessions`.
import './features/folder-snapshots/matcher.js' // Types `toMatchFolderSnapshot`.
import { ignoreErrors } from './core/errors.js'
import { startingEnvironment } from './core/process/inherited.js'
import { workerStart } from './core/vitest/derived-run.js'
import { listen } from './core/vitest/listeners.js'
import { watchRunner } from './core/vitest/runner-hooks.js'
import { markCalled, markDecorated } from './features/classes/marks.js'
import { warnOfUndescribed } from './features/classes/warnings.js'
import { addFolderMatcher } from './features/folder-snapshots/matcher.js'

export { currentSession } from './core/api/context.js'
export { it, type TempSessionFixture, tempSessionFixture, test } from './core/api/fixture.js'
export { type TempSessionContext, type TempSessionDecorator, tempSession } from './core/api/temp-session.js'
export { executable, symlink } from './core/api/tree-values.js'
export type { Executable, FileTree, FlatTree, Symlink } from './core/disk/file-tree.js'
export { TempSessionError } from './core/errors.js'
export type {
  Changes,
  Cleanup,
  Environment,
  IgnoreOptions,
  Redacted,
  SnapshotOptions,
  TempSession,
  TempSessionFixtureOptions,
  TempSessionOptions,
} from './core/options/types.js'
export type { KeptSession } from './core/store/record.js'
export { type ContextOf, type DescribeClassOptions, describeClass } from './features/classes/describe-class.js'
export { type TestCaseDecorator, testCase } from './features/classes/test-case.js'
export { template } from './features/templates/template.js'

// This is all that importing the package does. It cannot wait for the first session: by then a test may have moved the
// temp dir, or timed out and left its body running. Without the plugin, there is no setup file to see that in time.
workerStart()
startingEnvironment()
watchRunner()
// It throws outside Vitest, where the package can still be imported.
ignoreErrors(addFolderMatcher)
listen('check the classes', { onDecorate: markDecorated, onDecoratedCall: markCalled, onVerdict: warnOfUndescribed })
