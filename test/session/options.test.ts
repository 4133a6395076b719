import path from 'node:path'
import { expect, test } from 'vitest'
import { Project, preferThreads } from '../support/project'

preferThreads()

test('bad options are refused, with nothing half-made', async () => {
  const project = new Project('session/options')
  await project.runGreen(['bad-options.test'])
  expect(project.kept()).toEqual([])
})

test('a bad option of the plugin stops the run, with the fix', async () => {
  const { code, output } = await new Project(undefined, { plugin: { capture: { tempDir: 'own' } } }).start(['run']).done
  expect([code, output]).toEqual([1, expect.stringContaining("'private' or 'shared'")])
})

test.for([
  [{}, 'by-plugin', ['scenario_fails', 'scenario_passes']],
  [{ TEMP_SESSION_CLEANUP: 'true', TEMP_SESSION_ROOT: 'by-env' }, 'by-env', ['scenario_fails']],
])("a call's options come first, then the variables, then the plugin's: %o", async ([env, root, kept]) => {
  const scenario = `import { expect } from 'vitest'
    import { tempSession, test } from 'vitest-temp-session'
    test('passes', ({ tmp }) => expect(tmp.exists('.')).toBe(true))
    test('fails', ({ tmp }) => expect(tmp.exists('.')).toBe(false))
    test('own options', () => void tempSession({ cleanup: false, root: 'by-call' }).path)`
  const project = new Project(undefined, { plugin: { cleanup: false, root: 'by-plugin' }, scenario })
  await project.run([], { env })
  expect(project.kept(path.join(project.folder, root))).toEqual(kept)
  expect(project.kept(path.join(project.folder, 'by-call'))).toEqual(['scenario_own_options'])
})

test.for([
  ['no mutant', {}, {}, ['scenario_asks', 'scenario_fails']],
  ['a mutant', { activeMutant: '0' }, {}, ['scenario_asks']],
  ['a mutant and a setting', { activeMutant: '0' }, { TEMP_SESSION_CLEANUP: '1' }, ['scenario_asks', 'scenario_fails']],
])('under Stryker, a failure that a mutant caused is not kept by default: %s', async ([, provide, env, kept]) => {
  const scenario = `import { expect } from 'vitest'
    import { test } from 'vitest-temp-session'
    test('fails', ({ tmp }) => expect(tmp.exists('.')).toBe(false))
    test('asks', ({ tmp }) => tmp.keep())`
  const project = new Project(undefined, { scenario, test: { provide } })
  await project.run([], { env })
  expect(project.kept()).toEqual(kept)
})
