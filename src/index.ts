/// <reference lib="esnext.disposable" preserve="true" />
import './vitest/provided.js' // Types `meta.tempSessions`.
import { warnOfUndescribed } from './classes/oversights.js'
import { origin } from './session/placement.js'
import { watchRunner } from './vitest/boundary.js'
import { listen } from './vitest/owner.js'

export { currentSession } from './api/context.js'
export { it, type TempSessionFixture, tempSessionFixture, test } from './api/fixture.js'
export { type TempSessionContext, type TempSessionDecorator, tempSession } from './api/temp-session.js'
export { template } from './api/template.js'
export { executable, symlink } from './api/tree-values.js'
export { type ContextOf, type DescribeClassOptions, describeClass } from './classes/describe-class.js'
export { type TestCaseDecorator, testCase } from './classes/test-case.js'
export type { Executable, FileTree, FlatTree, Symlink } from './disk/file-tree.js'
export { TempSessionError } from './errors.js'
export type { KeptSession } from './runs/record.js'
export type {
  Cleanup,
  Environment,
  TempSession,
  TempSessionFixtureOptions,
  TempSessionOptions,
} from './session/types.js'

// All that importing the package does. It cannot wait for the first session: by then a test may have moved the temp
// dir, or timed out and left its body running, and with no config there is no setup file to see that.
origin()
watchRunner()
listen('check the classes', { verdict: warnOfUndescribed })
