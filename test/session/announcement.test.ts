import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { expect, test } from 'vitest'
import { hasAroundHooks, Project, preferThreads } from '../support/project'

preferThreads()

const kept = [
  'kept-sessions_cleanup_off',
  'kept-sessions_fails',
  'kept-sessions_flaky_fails_once',
  'kept-sessions_suite',
]

test('the default reporter shows each kept session once, with its reason, path and contents', async () => {
  const project = new Project('session/announcement')
  const { output } = await project.run(['kept-sessions.test'])
  expect(project.kept()).toEqual(kept)
  expect(output.match(/temp session kept/g)).toHaveLength(4)
  expect(output).toContain(
    `kept (test failed)\n${project.keptPath('kept-sessions_fails')}\n    link -> src\n    src/a.ts\n`,
  )
  expect(output).toContain(`temp session kept (suite failed, no files): ${project.keptPath('kept-sessions_suite')}\n\n`)
  expect(output).toContain(
    `> flaky > fails once\ntemp session kept (test failed, no files): ${project.keptPath('kept-sessions_flaky_fails_once')}\n`,
  )
  expect(output).toContain(
    `> cleanup off\ntemp session kept (cleanup: false)\n${project.keptPath(kept[0])}\n  50 unchanged files\n`,
  )
})

test('the verbose, JUnit and JSON reporters carry it too, and the error stays as it was', async () => {
  const project = new Project('session/announcement')
  const flags = ['--reporter=verbose', '--reporter=junit', '--outputFile.junit=junit.xml']
  const { output, tests } = await project.run(['kept-sessions.test', ...flags])
  const junit = fs.readFileSync(path.join(project.folder, 'junit.xml'), 'utf8')
  for (const name of kept) {
    expect(output).toContain(`${project.keptPath(name)}\n`)
    expect(junit.split(project.keptPath(name))).toHaveLength(2)
  }
  expect(tests.fails.meta.tempSessions).toEqual([
    {
      name: 'kept-sessions_fails',
      path: project.keptPath('kept-sessions_fails'),
      reason: 'failed',
      test: 'fails',
      file: 'kept-sessions.test.ts',
      error: 'own error',
      time: expect.stringMatching(/^\d{4}-.*Z$/),
      host: os.hostname(),
      bytes: 0,
    },
  ])
  expect(tests.fails.failureMessages).toEqual([expect.stringMatching(/^Error: own error\nsecond line(\n +at .*)+$/)])
  expect(tests['cleanup off'].meta.tempSessions).toMatchObject([{ reason: 'cleanup-off' }])
  expect(tests['flaky > fails once']).toMatchObject({
    status: 'passed',
    meta: { tempSessions: [{ reason: 'failed' }] },
  })
  expect(tests['suite > fails'].meta.tempSessions).toMatchObject([{ test: 'suite', error: expect.any(String) }])
  expect(tests.passes.meta).toEqual({})
})

test('a failure is shown under --silent, and a removed session prints nothing', async () => {
  const project = new Project('session/announcement')
  expect((await project.run(['kept-sessions.test', '--silent'])).output).toContain(
    project.keptPath('kept-sessions_fails'),
  )
  expect((await project.runGreen(['kept-sessions.test', '-t', '^passes$'], { only: ['passes'] })).output).not.toMatch(
    /temp session|vts-\d/,
  )
})

test.runIf(hasAroundHooks)("under the agent reporter, only the plugin shows a passing test's session", async () => {
  for (const plugin of [undefined, {}]) {
    const project = new Project('session/announcement', { plugin })
    const { output } = await project.run(['kept-sessions.test', '-t', 'cleanup off', '--reporter=agent'])
    expect(output.includes(project.keptPath('kept-sessions_cleanup_off'))).toBe(plugin !== undefined)
  }
})

test("users' text is printed as plain text, on one line", async () => {
  const scenario = `import { test } from 'vitest-temp-session'
    test('red \\x1b[31m\\ntitle', ({ tmp }) => {
      tmp.write('clear\\x1b[2J\\nname\\u202e', '')
      tmp.keep()
    })
    test('fails', ({ tmp: _ }) => {
      throw new Error('green \\x1b[32m')
    })`
  const project = new Project(undefined, { plugin: {}, scenario })
  const { stdout, stderr } = await project.run()
  expect(stdout).toContain(String.raw`    clear\u001b[2J\nname\u202e`)
  for (const listing of [stderr, (await project.cli(['list'])).stdout]) {
    expect(listing).toContain(String.raw`scenario.test.ts > red \u001b[31m\ntitle (keep())`)
    expect(listing).toContain(String.raw`scenario.test.ts > fails (failed: green \u001b[32m)`)
  }
})

test.for(['--silent', ...(hasAroundHooks ? ['--reporter=agent', '--reporter=minimal'] : [])])(
  "a failed hook's session is named under %s",
  async (flag) => {
    const project = new Project('session/announcement')
    const { output } = await project.run(['failed-hooks', flag])
    expect(project.kept()).toEqual(['failed-hooks_afterAll', 'failed-hooks_beforeAll'])
    for (const session of project.keptPaths()) expect(output.split(`${session}\n`)).toHaveLength(2)
  },
)

test("GitHub's annotation is on the test's line", async () => {
  // A computed title is nowhere in the source, although this one is in an import.
  const computed = `import { test } from 'vitest-temp-session'
    import 'vitest'
    test(['vi', 'test'].join(''), ({ tmp }) => { throw new Error(tmp.name) })`
  const project = new Project('session/announcement', { files: { 'computed.test.ts': computed } })
  const { stdout } = await project.run(['kept-sessions.test', 'failed-hooks', 'computed', '--reporter=github-actions'])
  const notices = [
    ...stdout.matchAll(/^::notice file=.*\/([\w.-]+),line=(\d+),.*::temp session kept.*?(?:%0A|: )(\/.*?)(?:%0A|$)/gm),
  ]
  expect(notices.map(([, file, line, session]) => `${file}:${line} ${path.basename(session)}`).sort()).toEqual([
    'computed.test.ts:3 computed_vitest',
    'failed-hooks.test.ts:7 failed-hooks_afterAll',
    'failed-hooks.test.ts:7 failed-hooks_beforeAll',
    'kept-sessions.test.ts:24 kept-sessions_suite',
    'kept-sessions.test.ts:4 kept-sessions_fails',
  ])
})

test('a record has the first 500 characters of the error', async () => {
  const scenario = `import { test } from 'vitest-temp-session'
    test('fails', ({ tmp: _ }) => {
      throw new Error(\`\${'a'.repeat(500)}b\`)
    })`
  const project = new Project(undefined, { scenario })
  const { tests } = await project.run()
  const [stored] = await project.listed()
  expect([stored.error, tests.fails.meta.tempSessions[0].error]).toEqual(Array(2).fill('a'.repeat(500)))
  expect(tests.fails.failureMessages[0]).toContain('ab\n')
})

test("an error of ours starts at the user's line", async () => {
  const { tests, output } = await new Project('session/errors').run()
  const firstFrames = Object.entries(tests).map(([title, { failureMessages }]) => [
    title,
    /^\s+at .*?([\w.-]+:\d+):\d+\)?$/m.exec(failureMessages[0])[1],
  ])
  expect(Object.fromEntries(firstFrames)).toEqual({
    'a block': 'first-frame.test.ts:4',
    'a fixture': 'first-frame.test.ts:7',
    'a helper': 'first-frame.test.ts:11',
    'a refusal': 'first-frame.test.ts:15',
    'Decorated > testOne': 'first-frame.test.ts:18',
  })
  expect(output).toMatch(/ENOENT.*missing'\n.*first-frame\.test\.ts:11:.*\n(.*\n){2} +11\| +tmp\.read/)
})
