import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { errorsOf, failures, hasAroundHooks, isVmPool, Project } from '../support/project'

const configWith = (reporter, more = '') => ({
  'vitest.config.ts': `export default { test: { reporters: ['default', ${reporter}], ${more} } }`,
})

test('any thrown value fails its own test, and the rest run', async () => {
  const project = new Project('vitest/runner-hooks')
  const result = await project.run(['thrown'])
  // The fixture has ten values that are not errors. Each is thrown once by a test, and once by a deferred action.
  const titles = [...'0123456789'].flatMap((index) => [`rejects ${index}`, `defers ${index}`])
  expect(failures(result), result.output).toEqual(titles)
  expect(result.tests['after them > runs'].status).toBe('passed')
  expect(project.kept()).toEqual(titles.map((title) => `thrown_${title.replace(' ', '_')}`).sort())
  expect(result.tests['rejects 0'].meta.tempSessions[0].error).toBe('{"status":404}')
  expect(result.output).not.toContain('could not')
})

test.runIf(hasAroundHooks)('deferred errors pass through aroundEach one by one', async () => {
  const result = await new Project('vitest/runner-hooks').run(['around'])
  expect([errorsOf(result, 'defers'), failures(result)]).toEqual([['Error: first', 'Error: second'], ['defers']])
})

// Retried, as on a slow machine Vitest itself counts it twice.
test('--bail=2 counts a failure once, and still shows its session', { retry: 4 }, async () => {
  const project = new Project('vitest/runner-hooks')
  const { tests, output } = await project.run(['bail', '--bail=2'])
  expect(Object.values(tests).map(({ status }) => status)).toEqual(['passed', 'failed', 'passed', 'passed'])
  expect(output).toContain(project.keptPath('bail_fails'))
})

test.for([[[]], [['-t', 'two']]])('suites that do not run confuse no later hook: %o', async ([args]) => {
  const project = new Project('vitest/runner-hooks')
  const { output } = await project.run(['skipped', ...args])
  expect(output).toMatch(/Failed Suites 1 .*from afterAll/s)
  expect(project.kept()).toEqual(['skipped'])
})

test('a suite with a failed test keeps its session when the run is cancelled', async () => {
  const canceller = `{ onInit(vitest) { this.vitest = vitest }, onUserConsoleLog() { this.vitest.cancelCurrentRun('keyboard-input') } }`
  const project = new Project('vitest/runner-hooks', { files: configWith(canceller) })
  const { output } = await project.start(['run', 'cancelled']).done
  expect(project.kept(), output).toEqual(['cancelled_suite'])
})

describe('a session at the top of a file', () => {
  test('works behind a slow reporter', async () => {
    const slow = '{ onTestModuleQueued: () => new Promise((resolve) => setTimeout(resolve, 700)) }'
    const project = new Project('vitest/runner-hooks', { files: configWith(slow) })
    const { code, output } = await project.start(['run', 'top-level']).done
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
  const result = await project.run(['fault'])
  expect([failures(result), errorsOf(result, 'fails')], result.output).toEqual([['fails'], ['Error: own error']])
  expect(result.tests.runs.status).toBe('passed')
  expect(result.output).toMatch(/could not .*: sabotaged/)
  expect(result.output).toMatch(/could not .*unreadable/)
  expect(result.output).toContain('could not check a template for changes')
  expect(project.kept()).toEqual(['fault_fails', 'fault_suite'])
})

test('there is one state, however often the package is loaded', async () => {
  const inlined = { server: { deps: { inline: ['vitest-temp-session'] } } }
  const project = new Project('vitest/runner-hooks', { plugin: { auto: true }, test: inlined })
  project.write({ 'reset-again.test.ts': fs.readFileSync(path.join(project.folder, 'reset.test.ts')) })
  await project.runGreen(['reset', '--no-file-parallelism', ...(isVmPool ? [] : ['--no-isolate'])])
  expect(project.kept()).toEqual([])
})
