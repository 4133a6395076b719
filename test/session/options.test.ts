import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { Project } from '../support/project'

test('bad options are refused, with nothing half-made', async () => {
  const project = new Project('session/options')
  await project.runGreen(['options.test'])
  expect(project.kept()).toEqual([])
})

describe('precedence', () => {
  const both = ['precedence_fails', 'precedence_passes']

  test.for([
    [{ cleanup: false }, '', both],
    [{ cleanup: false }, 'TRUE', ['precedence_fails']],
    [{ cleanup: false }, '1', ['precedence_fails']],
    [{ cleanup: 'always' }, '0', both],
    [undefined, 'False', both],
    [undefined, 'Always', []],
  ])('plugin %o, TEMP_SESSION_CLEANUP=%s', async ([plugin, TEMP_SESSION_CLEANUP, kept]) => {
    const project = new Project('session/options', { plugin })
    await project.run(['precedence'], { env: { TEMP_SESSION_CLEANUP } })
    expect(project.kept()).toEqual(kept)
    expect(project.kept(path.join(project.folder, 'by-call'))).toEqual(['precedence_own_options'])
  })

  test.for([
    ['', 'by-plugin'],
    ['by-env', 'by-env'],
  ])('TEMP_SESSION_ROOT=%s', async ([TEMP_SESSION_ROOT, root]) => {
    const project = new Project('session/options', { plugin: { root: 'by-plugin' } })
    await project.run(['precedence'], { env: { TEMP_SESSION_ROOT } })
    expect(project.kept(path.join(project.folder, root))).toEqual(['precedence_fails'])
    expect(project.kept(path.join(project.folder, 'by-call'))).toEqual(['precedence_own_options'])
  })

  test('an unknown value lists the valid ones', async () => {
    const { tests } = await new Project('session/options').run(['precedence'], { env: { TEMP_SESSION_CLEANUP: 'no' } })
    expect(tests.passes.failureMessages[0]).toContain("is 'no': it must be true, false, always, 1 or 0")
  })
})
