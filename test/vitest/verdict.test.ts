import { beforeAll, describe, expect, test } from 'vitest'
import { failures, hasAroundHooks, isVitest3, Project, target } from '../support/project'

function ranOnce(file) {
  const state = {}
  beforeAll(async () => {
    state.project = new Project('vitest/verdict')
    state.result = await state.project.run([file])
  })
  return state
}

describe("a test's session", () => {
  const state = ranOnce('ways-to-fail.test')
  const failing = [
    'throws',
    'throws an empty AggregateError',
    'fails softly',
    'misses assertions',
    'fails softly before opening',
    'beforeEach throws > never runs',
    'afterEach throws > passes',
    'a later teardown throws',
    'an earlier teardown throws',
    'a finish hook throws',
    'a deferred action throws',
    'hooks can still read it',
    'passes unexpectedly',
    'sequence > first',
    'concurrent > first',
    'a block throws',
    'fails after a block',
    'times out',
  ]
  const nameOf = (title) => `ways-to-fail_${title.replace(/\W+/g, '_')}`

  test('is kept if the test fails in any way, or on request, and is otherwise removed', () => {
    expect(failures(state.result).sort(), state.result.output).toEqual([...failing, 'always'].sort())
    const requested = [
      'ways-to-fail_nested-2',
      'ways-to-fail_wrapped-2',
      'ways-to-fail_keep',
      'ways-to-fail_keep_beats_always',
    ]
    expect(state.project.kept()).toEqual([...failing.map(nameOf), ...requested].sort())
  })

  test('holds what its own test wrote', () => {
    const { project } = state
    expect(project.read('ways-to-fail_throws', 'a')).toBe('evidence')
    expect(project.read('ways-to-fail_hooks_can_still_read_it', 'b')).toBe('evidence')
    expect(project.read('ways-to-fail_concurrent_first', 'owner')).toBe('first')
    expect(project.read('ways-to-fail_nested-2', 'which')).toBe('inner')
    expect(project.read('ways-to-fail_wrapped-2', 'got')).toBe('db')
  })

  test('is kept at the path that its block saw', () => {
    for (const name of ['ways-to-fail_a_block_throws', 'ways-to-fail_fails_after_a_block']) {
      expect(state.project.read(name, 'path')).toBe(state.project.keptPath(name))
    }
  })
})

test('each attempt gets a fresh directory, and only the failed ones are kept', async () => {
  const project = new Project('vitest/verdict')
  const result = await project.run(['attempts.test'])
  expect(Object.fromEntries(project.kept().map((name) => [name, project.read(name, 'attempt')]))).toEqual({
    attempts_retry_fails_once: '1',
    attempts_repeats_fails_first: '1',
    'attempts_middle_repeat_fails_second-2': '2',
    'attempts_opened_after_a_failed_repeat_fails_first_and_third-2': '3',
    attempts_afterEach_fails_twice: '1',
    'attempts_afterEach_fails_twice-2': '2',
    attempts_teardown_always_throws: '1',
    'attempts_teardown_always_throws-2': '2',
    attempts_defer_throws_once: '1',
  })
  expect(failures(result), result.output).toEqual([
    'repeats > fails first',
    'middle repeat > fails second',
    'opened after a failed repeat > fails first and third',
    'teardown > always throws',
  ])
})

test("a suite's session follows the whole suite's verdict", async () => {
  const project = new Project('vitest/verdict')
  const result = await project.run(['suite-verdicts.test'])
  expect(failures(result), result.output).toEqual(['nested test fails > inner > throws'])
  expect(project.kept()).toEqual([
    'file-scoped',
    'suite-verdicts_afterAll_throws',
    'suite-verdicts_beforeAll_throws',
    'suite-verdicts_cleanup_throws',
    'suite-verdicts_defer_throws',
    'suite-verdicts_nested_test_fails',
  ])
  expect(result.output).toContain('deferred boom')
})

test('a file that fails to load keeps and shows its sessions, whatever the modes of its suites', async () => {
  const project = new Project('vitest/verdict')
  const { output } = await project.run(['load-failure.test'])
  expect(project.kept()).toEqual([
    'load-failure',
    'load-failure_focused',
    'load-failure_plain',
    'load-failure_skipped_body',
  ])
  for (const session of project.keptPaths()) expect(output).toContain(`${session}\n`)
})

test('sessions made during collection go if nothing runs', async () => {
  const project = new Project('vitest/verdict')
  expect((await project.run(['suite-verdicts.test', '-t', 'no such test'])).code).toBe(0)
  expect(project.kept()).toEqual([])
  expect((await project.start(['list', 'suite-verdicts.test']).done).stdout).toContain('passes > one')
  // The vm pools of Vitest 3 give no sign that listing is over.
  const isLeft = isVitest3 && target.args.includes('--pool=vmThreads')
  const listed = await project.listed()
  expect(listed.map(({ reason }) => reason)).toEqual(isLeft ? ['interrupted', 'interrupted'] : [])
  expect(project.kept()).toHaveLength(listed.length)
})

test.runIf(hasAroundHooks)('around hooks count towards the verdict, and can hold a session', async () => {
  const project = new Project('vitest/verdict')
  const result = await project.run(['around-hooks.test'])
  expect(failures(result), result.output).toEqual(['each throws > passes'])
  expect(project.kept()).toEqual([
    'around-hooks_all_throws',
    'around-hooks_block_retries',
    'around-hooks_each_throws_passes',
  ])
  expect(project.read('around-hooks_block_retries', 'attempt')).toBe('1')
})

test('the package can be imported in the middle of a test', async () => {
  const scenario = `import { expect, test } from 'vitest'
    test('imports the package in its body', async () => {
      const { tempSession } = await import('vitest-temp-session')
      expect(tempSession().exists('a')).toBe(true)
    })`
  const project = new Project(undefined, { scenario })
  const { output } = await project.run()
  expect(output).toContain(project.keptPath('scenario_imports_the_package_in_its_body'))
})

test('--bail keeps the failure and leaves nothing else', async () => {
  const project = new Project('vitest/verdict')
  await project.run(['ways-to-fail.test', '--bail=1'])
  expect(project.kept()).toEqual(['ways-to-fail_throws'])
})
