import { beforeAll, describe, expect, test } from 'vitest'
import { expectToPass, Project } from '../support/project'

describe("a session's methods", () => {
  const FILES = {
    'write, read and list files': 'read-and-write.test.ts',
    'write and read JSON': 'json.test.ts',
    'refuse to write outside the session': 'stay-inside.test.ts',
    'copy files and folders, also over what is there': 'copy.test.ts',
    'tell what has changed since the start or a checkpoint': 'changes.test.ts',
  }
  const project = new Project('session/handle')
  let result
  beforeAll(async () => {
    result = await project.run(Object.values(FILES))
  })

  test.for(Object.keys(FILES))('%s', (title) => expectToPass(result, FILES[title]))

  test('print no warning in those tests, and keep nothing', () => {
    expect([result.stderr, project.kept()]).toEqual(['', []])
  })
})

test('an argument that would silently give other files or bytes draws a warning', async () => {
  const { stderr } = await new Project('session/handle').runGreen(['ignored-arguments'])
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
