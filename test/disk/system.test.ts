import { expect, test } from 'vitest'
import { failures, isBun, isVitest3, Project } from '../support/project'

test('no spy sees the package, and an unused feature loads no library', async () => {
  const project = new Project('disk/system')
  for (const file of ['spies', 'early', 'globals', 'unused']) await project.runGreen([file, '--pool=forks'])
  expect(project.kept()).toEqual(['early_keeps'])
})

test.skipIf(isBun)("sessions work under Node's permission model", async () => {
  const project = new Project('disk/system')
  project.write({
    'vitest.config.mjs': `const flag = ['--permission', '--experimental-permission'].find((name) => process.allowedNodeEnvironmentFlags.has(name))
      const execArgv = [flag, '--allow-fs-read=*', '--allow-fs-write=${project.osTemp}/*', '--no-warnings']
      export default { test: ${isVitest3 ? '{ poolOptions: { forks: { execArgv } } }' : '{ execArgv }'} }`,
  })
  const result = await project.run(['permission', '--pool=forks'])
  expect(failures(result), result.output).toEqual(['fails'])
  expect([project.kept(), project.read('permission_fails', 'a')]).toEqual([['permission_fails'], 'kept'])
})
