/// <reference lib="esnext.disposable" preserve="true" />
import './session/auto.js' // Starts the sessions of the plugin's `auto` option.
import './vitest/provided.js' // Types `meta.tempSessions`.

export { currentSession } from './api/current-session.js'
export { describeClass } from './api/describe-class.js'
export { it, type TempSessionFixture, tempSessionFixture, test } from './api/fixture.js'
export { type TempSessionContext, type TempSessionDecorator, tempSession } from './api/temp-session.js'
export { type FileTree, type Symlink, symlink } from './disk/file-tree.js'
export type { KeptSession } from './disk/runs/record.js'
export { TempSessionError } from './errors.js'
export type { Cleanup, Environment, TempSession, TempSessionOptions } from './session/types.js'
