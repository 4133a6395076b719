import { expect, test } from 'vitest'
import { Project, preferThreads } from '../support/project'

preferThreads()

test('a name is the module, the class and the method', async () => {
  const project = new Project('store/names')
  await project.runGreen(['test_foo'])
  expect(project.kept()).toEqual(['tests_test_foo_FooTestCase_test1'])
})

test('suites and titles in any script give distinct names', async () => {
  const source = `import { describe } from 'vitest'
    import { test } from 'vitest-temp-session'
    for (const title of ['GET /users', '保存', 'caf\\u00e9', 'cafe\\u0301', '🎉❤️']) test(title, ({ tmp }) => tmp.keep())
    for (const suite of ['A', 'B']) describe(suite, () => describe('inner', () => test('works', ({ tmp }) => tmp.keep())))`
  const project = new Project(undefined, { files: { 't.spec.ts': source } })
  await project.runGreen()
  expect(project.kept()).toEqual(
    ['t', 't_GET_users', 't_保存', 't_caf\u00e9', 't_caf\u00e9-2', 't_A_inner_works', 't_B_inner_works'].sort(),
  )
})

test("the project's name leads", async () => {
  const projects = ['unit', 'browser like'].map((name) => ({ test: { name, include: ['tests/*'] } }))
  const project = new Project('store/names', { test: { projects } })
  await project.runGreen()
  expect(project.kept()).toEqual([
    'browser_like_tests_test_foo_FooTestCase_test1',
    'unit_tests_test_foo_FooTestCase_test1',
  ])
})

test.for(['db', 'DB'])('a name that is set aside stays reserved against %s in another file', async (name) => {
  const project = new Project('store/names')
  await project.run(['db-', '--maxWorkers=2'], { env: { SECOND_NAME: name } })
  expect(project.kept().map((kept) => JSON.parse(project.read(kept, 'seen.json')))).toEqual(
    expect.arrayContaining([
      { order: 'first', path: project.keptPath('db') },
      { order: 'second', path: project.keptPath(`${name}-2`) },
    ]),
  )
})
