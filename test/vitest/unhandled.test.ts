import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { isBun, isVitest3, Project, readJson } from '../support/project'

const HEAD = `import fs from 'node:fs'
  import os from 'node:os'
  import { describe, expect, onTestFinished } from 'vitest'
  import { tempSession, tempSessionFixture, test } from 'vitest-temp-session'
  const pause = () => new Promise((resolve) => setTimeout(resolve, 20))\n`

/** `Project.run` refuses a run with an unhandled error. */
async function run(source, options) {
  const project = new Project(undefined, { scenario: HEAD + source, ...options })
  const reporters = ['--reporter=default', '--reporter=json', '--outputFile.json=report.json']
  const result = await project.runToEnd(['run', '--silent', ...reporters])
  const [{ assertionResults }] = readJson(path.join(project.folder, 'report.json')).testResults
  expect(
    assertionResults.filter(({ status }) => status !== 'passed'),
    result.output,
  ).toEqual([])
  return { ...result, project }
}

test.for([
  ['Unhandled Rejection', "Promise.reject(new Error('boom')); await pause()"],
  ['Uncaught Exception', "setTimeout(() => { throw new Error('boom') }); await pause()"],
  // Node reports this one only after the test has returned.
  ...(isBun ? [] : [['Unhandled Rejection', "Promise.reject(new Error('boom'))"]]),
])('an unhandled error keeps the open sessions, and changes no result: %s, %s', async ([type, code]) => {
  const {
    project,
    output,
    stderr,
    code: status,
  } = await run(`
    describe('earlier', () => {
      const shared = tempSession()
      test('passes', ({ tmp }) => shared.write('a', tmp.name))
    })
    describe('suite', () => {
      tempSession().write('a', '')
      test('causes it', async ({ tmp }) => {
        tempSession({ name: 'block' }).run(() => {})
        tempSession({ name: 'always', cleanup: 'always' })
        fs.writeFileSync(tmp.resolve('evidence'), '')
        ${code}
      })
      test('later', async ({ tmp }) => { tmp.list(); await pause() })
    })`)
  expect([status, output], output).toEqual([1, expect.stringMatching(new RegExp(`${type} ⎯+\nError: boom`))])
  expect(project.kept()).toEqual(['block', 'scenario_suite', 'scenario_suite_causes_it'])
  expect(stderr).toContain(`kept (unhandled error)\n${project.keptPath('scenario_suite_causes_it')}\n  + evidence\n`)
  expect(await project.listed()).toMatchObject(Array(3).fill({ reason: 'failed', error: `${type}: boom` }))
})

test('it keeps the sessions of a file and a worker, and what `capture` has', async () => {
  const { project, code } = await run(
    `const scoped = test.extend({
      ofFile: [tempSessionFixture({ name: 'of-file' }), { scope: 'file' }],
      ofWorker: [tempSessionFixture({ name: 'of-worker' }), { scope: 'worker' }],
    })
    scoped('opens', ({ ofFile, ofWorker }) => { expect(ofFile).not.toBe(ofWorker) })
    test('causes it', async () => {
      fs.writeFileSync(os.tmpdir() + '/evidence', '')
      Promise.reject(new Error('boom'))
      await pause()
    })`,
    { plugin: { capture: true } },
  )
  expect([code, project.kept()]).toEqual([1, ['of-file', 'of-worker', 'scenario_causes_it']])
  expect(fs.readdirSync(project.keptPath('scenario_causes_it'))).toEqual(['evidence'])
})

test('it does not keep the session that a later file opens for the same worker', async () => {
  const source = (name) => `${HEAD}
    test.extend({ own: [tempSessionFixture({ name: '${name}' }), { scope: 'worker' }] })('runs', async ({ own }) => {
      own.write('a', '')
      // Whichever file is first.
      if (!fs.existsSync('first')) Promise.reject(new Error(fs.writeFileSync('first', own.name)))
      await pause()
    })`
  const project = new Project(undefined, { files: { 'a.test.js': source('a'), 'b.test.js': source('b') } })
  await project.runToEnd(['run', '--no-isolate', '--no-file-parallelism', '--pool=forks'])
  expect(project.kept()).toEqual([fs.readFileSync(path.join(project.folder, 'first'), 'utf8')])
})

test('an error that the test handles, even with its own listener, keeps nothing', async () => {
  const { project, code, output } = await run(`
    test('listens', async ({ tmp }) => {
      const caught = new Promise((resolve) => process.once('unhandledRejection', resolve))
      const stays = () => {}
      process.on('unhandledRejection', stays)
      onTestFinished(() => process.off('unhandledRejection', stays))
      Promise.reject(tmp.name)
      expect(await caught).toBe(tmp.name)
    })
    test('awaits', ({ tmp }) => expect(Promise.reject(tmp.name)).rejects.toBe(tmp.name))
    test('uses a domain', async ({ tmp }) => {
      const domain = process.getBuiltinModule('node:domain').create()
      domain.run(() => expect(process.domain, tmp.name).toBe(domain))
    })`)
  expect([code, project.kept()], output).toEqual([0, []])
})

test.skipIf(isVitest3)('one that `onUnhandledError` ignores keeps them too, and the run passes', async () => {
  const files = { 'vitest.config.js': 'export default { test: { onUnhandledError: () => false } }' }
  const source = "test('rejects', async ({ tmp }) => { Promise.reject(new Error(tmp.name)); await pause() })"
  const { project, code } = await run(source, { files })
  expect([code, project.kept()]).toEqual([0, ['scenario_rejects']])
})
