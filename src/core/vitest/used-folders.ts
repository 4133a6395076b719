// In watch mode, a test file tells the plugin which folders it has read. Vitest itself knows only what it imports.
import { stampOfFolder } from '../disk/measure.js'
import { providedRun } from './internals.js'
import { currentFile } from './owner.js'

/** `UsedFolder` describes the arguments. */
export function noteUsedFolder(path: string, ignore: readonly string[], copiedTo?: string): void {
  if (!providedRun()?.isWatchMode) return
  const { owner, path: testFile } = currentFile()
  const { meta } = owner.task
  const folder = { path, ignore, copiedTo, testFile }
  meta.tempSessionFolders ??= {}
  meta.tempSessionFolders[JSON.stringify(folder)] = { ...folder, stamp: stampOfFolder(path, ignore) }
}
