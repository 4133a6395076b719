import { expect, test } from 'vitest'
import { Project } from '../support/project'

test('no spy sees the package, and an unused feature loads no library', async () => {
  const project = new Project('disk/system')
  for (const file of ['spies', 'globals', 'unused']) await project.runGreen([file, '--pool=forks'])
  expect(project.kept()).toEqual([])
})
