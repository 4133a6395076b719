import { expect, test } from 'vitest'
import { Project } from '../support/project'

test('a name is the module, the class and the method', async () => {
  const project = new Project('store/names')
  await project.runGreen(['test_foo'])
  expect(project.kept()).toEqual(['tests_test_foo_FooTestCase_test1'])
})

test('any title gives a safe, readable and distinct name', async () => {
  const project = new Project('store/names')
  await project.runGreen(['t.spec'])
  const long = project.kept().filter((name) => name.length > 30)
  expect(project.kept().filter((name) => !long.includes(name))).toEqual(
    [
      ...['t_GET_users', 't_loading', 't_x', 't_x_a_b_1', 't_new_line', 't_nul_byte', 't_snake_case', 't_a-b'],
      ...['t_保存', 't_削除', 't_caf\u00e9', 't_caf\u00e9-2', 't_हिन्दी'],
      ...['t', 't-2', 't_Same', 't_same-2', 't_twice', 't_twice-2', 't_twice-2-2'],
      ...['t_A_inner_works', 't_B_inner_works'],
    ].sort(),
  )
  expect(long).toHaveLength(4)
  for (const name of long) {
    expect(name).toMatch(/^t_(x+-\w{6}-x+[ab](-2)?|あ+-\w{6}-あ+)$/)
    expect(Buffer.byteLength(name)).toBeLessThanOrEqual(100)
  }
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
