import path from 'node:path'
import { expect, test } from 'vitest'
import { Project, preferThreads } from '../support/project'

preferThreads()

test('bad options are refused, with nothing half-made', async () => {
  const project = new Project('session/options')
  await project.runGreen(['options.test'])
  expect(project.kept()).toEqual([])
})

test('a bad option of the plugin stops the run, with the fix', async () => {
  const { code, output } = await new Project(undefined, { plugin: { capture: { tempDir: 'own' } } }).start(['run']).done
  expect([code, output]).toEqual([1, expect.stringContaining("'private' or 'shared'")])
})

test.for([
  [{}, 'by-plugin', ['precedence_fails', 'precedence_passes']],
  [{ TEMP_SESSION_CLEANUP: 'true', TEMP_SESSION_ROOT: 'by-env' }, 'by-env', ['precedence_fails']],
])("a call's options come first, then the variables, then the plugin's: %o", async ([env, root, kept]) => {
  const project = new Project('session/options', { plugin: { cleanup: false, root: 'by-plugin' } })
  await project.run(['precedence'], { env })
  expect(project.kept(path.join(project.folder, root))).toEqual(kept)
  expect(project.kept(path.join(project.folder, 'by-call'))).toEqual(['precedence_own_options'])
})
