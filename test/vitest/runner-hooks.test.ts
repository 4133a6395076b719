import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { errorsOf, failures, hasAroundHooks, isVmPool, Project } from '../support/project'

const configWith = (reporter, more = '') => ({
  'vitest.config.ts': `export default { test: { reporters: ['default', ${reporter}], ${more} } }`,
})

test('any thrown value fails its own test, and the rest run', async () => {
  const scenario = `import { describe } from 'vitest'
    import { test } from 'vitest-temp-session'
    const values = [{ status: 404 }, Object.create(null), null, undefined, 0, Symbol('s'), 1n, [], [[{}]], { message: {} }]
    for (const [index, value] of values.entries()) {
      test(\`rejects \${index}\`, ({ tmp }) => Promise.reject(value, tmp.write('a', '')))
      test(\`defers \${index}\`, ({ tmp }) => tmp.defer(() => Promise.reject(value)))
    }
    describe('after them', () => test('runs', ({ tmp }) => void tmp.write('a', '')))`
  const project = new Project(undefined, { scenario })
  const result = await project.run()
  // There are ten values that are not errors. Each is thrown once by a test, and once by a deferred action.
  const titles = [...'0123456789'].flatMap((index) => [`rejects ${index}`, `defers ${index}`])
  expect(failures(result), result.output).toEqual(titles)
  expect(result.tests['after them > runs'].status).toBe('passed')
  expect(project.kept()).toEqual(titles.map((title) => `scenario_${title.replace(' ', '_')}`).sort())
  expect(result.tests['rejects 0'].meta.tempSessions[0].error).toBe('{"status":404}')
  expect(result.output).not.toContain('could not')
})

test.runIf(hasAroundHooks)('deferred errors pass through aroundEach one by one', async () => {
  const scenario = `import { aroundEach } from 'vitest'
    import { test } from 'vitest-temp-session'
    aroundEach((runTest) => runTest())
    test('defers', ({ tmp }) => {
      for (const message of ['second', 'first']) tmp.defer(() => Promise.reject(new Error(message)))
    })
    test('runs', ({ tmp }) => void tmp.write('a', ''))`
  const result = await new Project(undefined, { scenario }).run()
  expect([errorsOf(result, 'defers'), failures(result)]).toEqual([['Error: first', 'Error: second'], ['defers']])
})

test('--bail=2 counts a failure once, and still shows its session', async () => {
  const scenario = `import { expect } from 'vitest'
    import { test } from 'vitest-temp-session'
    const calls = []
    test('fails', async ({ tmp, annotate }) => {
      // This sends the results that are waiting. Vitest itself would count the failure twice if it sent them later.
      await annotate('started')
      const worker = globalThis.__vitest_worker__
      worker.rpc = new Proxy(worker.rpc, { get: (rpc, name) => calls.push(name) && rpc[name] })
      throw new Error(tmp.name)
    })
    test('is counted before it is announced', () => {
      const order = calls.filter((name) => /Failed|Annotate|Artifact/.test(String(name)))
      expect(order).toEqual(['getCountOfFailedTests', expect.stringMatching(/Annotate|Artifact/)])
    })
    test('passes', ({ tmp }) => expect(tmp.exists('a')).toBe(false))`
  const project = new Project(undefined, { scenario })
  const { tests, output } = await project.run(['--bail=2'])
  expect(
    Object.values(tests).map(({ status }) => status),
    output,
  ).toEqual(['failed', 'passed', 'passed'])
  expect(output).toContain(project.keptPath('scenario_fails'))
})

test.for([[[]], [['-t', 'two']]])('suites that do not run confuse no later hook: %o', async ([args]) => {
  const project = new Project('vitest/runner-hooks')
  const { output } = await project.run(['skipped-suites', ...args])
  expect(output).toMatch(/Failed Suites 1 .*from afterAll/s)
  expect(project.kept()).toEqual(['skipped-suites'])
})

test('a suite with a failed test keeps its session when the run is cancelled', async () => {
  const scenario = `import { beforeAll, describe, expect, test } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    describe('suite', () => {
      beforeAll(() => tempSession().open())
      test('fails', () => expect(1).toBe(2))
      test('is cancelled', ({ signal }) => {
        console.log('cancel now')
        return new Promise((resolve) => signal.addEventListener('abort', resolve))
      })
    })`
  const canceller = `{ onInit(vitest) { this.vitest = vitest }, onUserConsoleLog() { this.vitest.cancelCurrentRun('keyboard-input') } }`
  const project = new Project(undefined, { files: configWith(canceller), scenario })
  const { output } = await project.runToEnd(['run'])
  expect(project.kept(), output).toEqual(['scenario_suite'])
})

describe('a session at the top of a file', () => {
  test('works behind a slow reporter', async () => {
    const slow = '{ onTestModuleQueued: () => new Promise((resolve) => setTimeout(resolve, 700)) }'
    const project = new Project('vitest/runner-hooks', { files: configWith(slow) })
    const { code, output } = await project.runToEnd(['run', 'top-level'])
    expect([code, project.kept()], output).toEqual([0, []])
  })

  test.runIf(hasAroundHooks && !isVmPool)('works with viteModuleRunner: false, and leaks nothing', async () => {
    const project = new Project('vitest/runner-hooks', { files: { 'package.json': '{ "type": "module" }' } })
    fs.renameSync(path.join(project.folder, 'top-level.test.ts'), path.join(project.folder, 'top-level.test.js'))
    expect((await project.runGreen(['top-level', '--detectAsyncLeaks'])).output).not.toMatch(/leak/i)
    project.configure(undefined, { experimental: { viteModuleRunner: false, nodeLoader: false } })
    await project.runGreen(['top-level'])
  })
})

test('a fault on our side is a warning, keeps the directory and changes no result', async () => {
  const project = new Project('vitest/runner-hooks')
  const result = await project.run(['our-fault'])
  expect([failures(result), errorsOf(result, 'fails')], result.output).toEqual([['fails'], ['Error: own error']])
  expect(result.tests.runs.status).toBe('passed')
  expect(result.output).toMatch(/could not .*: sabotaged/)
  expect(result.output).toMatch(/could not .*unreadable/)
  expect(result.output).toContain('could not follow a child process')
  expect(project.kept()).toEqual(['our-fault_fails', 'our-fault_suite'])
})

test('there is one state, however often the package is loaded', async () => {
  const inlined = { server: { deps: { inline: ['vitest-temp-session'] } } }
  const project = new Project('vitest/runner-hooks', { plugin: { auto: true }, test: inlined })
  project.write({ 'reset-modules-again.test.ts': fs.readFileSync(path.join(project.folder, 'reset-modules.test.ts')) })
  await project.runGreen(['reset-modules', '--no-file-parallelism', ...(isVmPool ? [] : ['--no-isolate'])])
  expect(project.kept()).toEqual([])
})
