import { expect, test } from 'vitest'
import { Project } from '../support/project'

test('the helpers do what they say, and stay inside', async () => {
  const project = new Project('session/handle')
  expect((await project.runGreen(['handle.test', 'additions', 'changes'])).stderr).toBe('')
  expect(project.kept()).toEqual([])
})

test('an argument that would silently give other files or bytes draws a warning', async () => {
  const { stderr } = await new Project('session/handle').runGreen(['surplus'])
  expect(stderr.match(/(?<=^temp session: ).*?(?=\. [A-Z])/gm)).toEqual([
    "write() ignored 'base64'",
    "write() ignored the option 'encoding'",
    'writeJson() ignored an object',
    "write() ignored the option 'flag'",
    "copy() ignored the option 'overwrite'",
    'mkdir() ignored the mode',
    "'package.json' is a folder, as its value is an object",
  ])
})
