import { expect, test } from 'vitest'
import { Project } from '../support/project'

test('cwd and env are restored on every kind of exit', async () => {
  const project = new Project('session/process-state')
  await project.runGreen(['state.test', '--pool=forks'])
  expect(project.kept()).toEqual([])
})

test('cwd in a thread pool is refused with the fix', async () => {
  await new Project('session/process-state').runGreen(['threads.test', '--pool=threads'])
})

test('a test that changed into its session and stayed leaves a valid working directory', async () => {
  const project = new Project('session/process-state')
  await project.runGreen(['stayed.test', '--pool=forks'])
  expect(project.kept()).toEqual(['stayed_in_a_kept_session'])
})
