import { expect, test } from 'vitest'
import { Project } from '../support/project'

test('the helpers do what they say, and stay inside', async () => {
  const project = new Project('session/handle')
  expect((await project.runGreen(['handle.test', 'additions'])).stderr).toBe('')
  expect(project.kept()).toEqual([])
})

test('an argument that is not honoured draws a warning', async () => {
  const { stderr } = await new Project('session/handle').runGreen(['surplus'])
  const callers = [
    'write',
    'symlink',
    'write',
    'writeJson',
    'mkdir',
    'copy',
    'tree',
    'tempSession',
    'run',
    'tempSessionFixture',
  ]
  expect(stderr.match(/(?<=^temp session: )\w+(?=\(\) ignored)/gm)).toEqual(callers)
})
