import { expect, test } from 'vitest'
import { expectToPass, Project } from './project'

test("a failure inside a fixture project gives the inner test's title and error", async () => {
  const files = {
    'sums.test.js': `import { describe, expect, test } from 'vitest'
      describe('a sum', () => test('is right', () => expect(1 + 1).toBe(3)))`,
    'unloadable.test.js': "throw new Error('at the top')",
  }
  const project = new Project(undefined, { files })
  const ofTest = /^sums.test.js > a sum > is right\nAssertionError: expected 2 to be 3/
  await expect(project.runGreen(['sums'])).rejects.toThrow(ofTest)
  const result = await project.run()
  expect(() => expectToPass(result, 'sums.test.js')).toThrow(ofTest)
  expect(() => expectToPass(result, 'unloadable.test.js')).toThrow(/^unloadable.test.js\nat the top/)
})
