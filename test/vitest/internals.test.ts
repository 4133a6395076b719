import { expect, test } from 'vitest'
import { failures, names, Project } from '../support/project'

test('without a part of the runner, a session is refused with a clear message', async () => {
  const project = new Project('vitest/internals', { test: { setupFiles: 'no-hook.ts' } })
  const result = await project.run(['uses'])
  expect(failures(result), result.output).toEqual(['opens a session'])
  expect(result.output).toContain("needs Vitest's runner hook onAfterRunSuite to learn a test's verdict")
  expect(names(project.root)).toEqual([])
})

test("Vitest's own pointer to the current task is not needed", async () => {
  await new Project('vitest/internals', { test: { setupFiles: 'no-pointer.ts' } }).runGreen(['uses'])
})

test('a verdict that is not known keeps the directory', async () => {
  const project = new Project('vitest/internals')
  await project.run(['odd-state'])
  expect(project.kept()).toEqual(['odd-state_ends_in_an_unknown_state'])
})
