import { beforeAll, describe, expect, test } from 'vitest'
import { expectToPass, Project } from '../support/project'

describe("a session's methods", () => {
  const FILES = {
    'write, read and list files': 'read-and-write.test.ts',
    'write and read JSON': 'json.test.ts',
    'refuse to write outside the session': 'stay-inside.test.ts',
    'copy files and folders, also over what is there': 'copy.test.ts',
    'refuse an option or encoding that they do not know': 'unknown-arguments.test.ts',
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

test('an object for a JSON file makes a folder, with a warning', async () => {
  const scenario = `import { expect } from 'vitest'
    import { test } from 'vitest-temp-session'
    test('writes', ({ tmp }) => {
      tmp.write({ 'package.json': { name: 'app' } })
      expect(tmp.list()).toEqual(['package.json/name'])
      expect(() => tmp.write({ 'tsconfig.json': { strict: true } })).toThrow('JSON.stringify')
    })`
  const { stderr } = await new Project(undefined, { scenario }).runGreen()
  expect(stderr).toContain("temp session: 'package.json' is a folder, as its value is an object")
})
