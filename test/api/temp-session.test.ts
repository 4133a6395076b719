import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { failures, names, Project, readJson } from '../support/project'

describe('a context', () => {
  test('opens on first use, nests, is single-use, and runs deferred actions as it closes', async () => {
    const project = new Project('api/context')
    await project.runGreen(['open-and-close.test'])
    expect(project.kept()).toEqual(['unmoved'])
  })

  test("reports deferred errors beside the test's own, and loses nothing", async () => {
    const project = new Project('api/context')
    const { tests } = await project.run(['deferred-errors.test', '--hookTimeout=200'])
    const messages = (title) => tests[title].failureMessages.map((message) => message.split('\n')[0])
    expect(messages('body and deferred actions throw')).toEqual([
      'Error: own error',
      'Error: first deferred',
      'Error: second deferred',
    ])
    expect(project.read('deferred-errors_body_and_deferred_actions_throw', 'ran')).toBe('')
    expect(messages('a deferred action hangs')).toEqual([expect.stringContaining('did not finish in 200ms')])
    expect(names(tests['the path is made again after the block'].meta.tempSessions[0].path)).toEqual(['original'])
  })

  test('is opened by open() or currentSession(), and warns if its options are never applied', async () => {
    const { stderr } = await new Project('api/context').runGreen(['first-use.test'])
    expect(stderr.match(/^temp session.*\n.*/gm)).toEqual([
      expect.stringMatching(/`env` has no effect yet.*open\(\).*\n.*forgotten > is not applied/),
    ])
  })

  test('throws outside Vitest', async () => {
    const script = "import { tempSession } from 'vitest-temp-session'; tempSession()"
    const { stderr } = await new Project().startNode(['--input-type=module', '-e', script]).done
    expect(stderr).toMatch(/TempSessionError: .*outside a Vitest run/)
  })
})

describe('a decorator', () => {
  const legacy = { 'tsconfig.json': '{ "compilerOptions": { "experimentalDecorators": true, "target": "es2022" } }' }

  test.for([
    ['standard, with the plugin', { plugin: {} }],
    ['legacy, with no config', { files: legacy }],
    ['legacy, with the plugin', { plugin: {}, files: legacy }],
  ])('gives each call a session, and leaves the function as it was: %s', async ([, setup]) => {
    const project = new Project('api/decorator', setup)
    await project.runGreen(['what-it-wraps.test'])
    expect(project.kept()).toEqual([])
  })

  test('keeps the members of a promise that it returns', async () => {
    await new Project('api/decorator').runGreen(['promise-members'])
  })

  test('keeps error lines and coverage right when lowered', async () => {
    const project = new Project('api/decorator', { plugin: {}, test: { coverage: { include: ['store.js'] } } })
    const { output, tests } = await project.run([
      'error-lines.test',
      '--coverage',
      '--coverage.reporter=json',
      '--coverage.reportOnFailure',
    ])
    expect(output).toMatch(/Error: from line 12\n.*error-lines\.test\.ts:12:11/)
    expect(tests['Failing > testThrows'].failureMessages.join()).toMatch(/from line 12.*from afterEach/s)
    expect(project.read('error-lines_Failing_testThrows', 'a')).toBe('used')

    const [{ statementMap, s: hits }] = Object.values(
      readJson(path.join(project.folder, 'coverage/coverage-final.json')),
    )
    const hitsOn = (line) => Object.keys(hits).flatMap((id) => (statementMap[id].start.line === line ? hits[id] : []))
    expect([hitsOn(6), hitsOn(11)]).toEqual([[1], [0]])
  })
})

describe('in concurrent tests', () => {
  test('the fixture, the wrapper and { task } find their owner with no config', async () => {
    await new Project('vitest/concurrent').runGreen(['explicit-owners.test'])
  })

  test('a bare call finds its owner with the plugin', async () => {
    await new Project('vitest/concurrent', { plugin: {} }).runGreen(['bare-calls.test', 'explicit-owners.test'])
  })

  test('a bare call without the plugin throws and names both fixes', async () => {
    const result = await new Project('vitest/concurrent').run(['bare-calls.test'])
    expect(failures(result)).toEqual(['tests > after 40', 'tests > after 0', 'tests > after 20'])
    for (const title of failures(result)) {
      expect(result.tests[title].failureMessages[0]).toMatch(/tempSession\(\{ task \}\).*tempSessionPlugin\(\)/)
    }
    expect(result.output).not.toContain('AssertionError')
  })
})

test.for([undefined, {}])("a body that timed out never gets the next test's session (plugin: %o)", async (plugin) => {
  const result = await new Project('vitest/concurrent', { plugin }).run(['late-calls.test'])
  expect(failures(result), result.output).toEqual(['times out 1', 'times out 2'])
})
