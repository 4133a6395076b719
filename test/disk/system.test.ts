import { expect, test } from 'vitest'
import { Project } from '../support/project'

test('no spy sees the package, and an unused feature loads no library', async () => {
  const project = new Project('disk/system')
  await project.runGreen(['--pool=forks', '--isolate'])
  expect(project.kept()).toEqual([])
})
