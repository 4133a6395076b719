// Each private part of Vitest that the package uses is renamed in a copy of Vitest.
import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { failures, filesIn, isMatrix, isVitest3, Project, preferThreads, target } from '../support/project'

preferThreads()

const USE_A_SESSION = ['uses the fixture', 'uses a context']
// See hide.mjs.
const TOO_COMMON = ['config', 'rpc', 'current', 'ctx.pool', 'ctx.workerId']
const REPORTERS = /(?<=\b(this|vitest|ctx)\.|@internal \*\/ )reporters\b/g

const modules = path.join(target.folder, 'node_modules')
const FILES = ['vitest', '@vitest', 'vitest-temp-session']
  .flatMap((name) => filesIn(path.join(modules, name)).map((file) => `${name}/${file}`))
  .filter((file) => !file.endsWith('.ts'))
const SCRIPTS = new Map(
  FILES.filter((file) => /^@?vitest\/.*\.js$/.test(file)).map((file) => [
    file,
    fs.readFileSync(path.join(modules, file), 'utf8'),
  ]),
)

// Unchanged files are hard links, which saves time. So `project.own()` must not be called afterwards.
function copyVitest(project, pattern) {
  for (const file of FILES) {
    const copy = path.join(project.folder, 'node_modules', file)
    const code = SCRIPTS.get(file) ?? ''
    fs.mkdirSync(path.dirname(copy), { recursive: true })
    if (code.search(pattern) >= 0) fs.writeFileSync(copy, code.replace(pattern, '$&Renamed'))
    else fs.linkSync(path.join(modules, file), copy)
  }
  project.vitest = path.join(project.folder, 'node_modules/vitest/vitest.mjs')
}

async function runWithout(part) {
  const project = new Project('vitest/internals', { files: { 'setup.js': 'export default () => {}' } })
  // A project with a folder of its own is reached from the root through the private list of reporters.
  project.configure({ capture: true }, { projects: ['one'], globalSetup: 'setup.js' })
  const isHidden = TOO_COMMON.includes(part)
  copyVitest(
    project,
    part === 'reporters' ? REPORTERS : new RegExp(`\\b${isHidden ? '__vitest_worker__' : part}\\b`, 'g'),
  )
  const env = isHidden ? { HIDDEN: part, NODE_OPTIONS: `--import=${project.folder}/hide.mjs` } : {}
  const result = await project.run(['--silent'], { env })
  expect(result.output).not.toContain('TypeError')
  const message = `needs Vitest's private \`${part}\`, and cannot find it. Use Vitest 3.2, 4 or 5 `
  expect(result.stderr.match(/^temp session: .*/gm), result.output).toEqual([expect.stringContaining(message)])
  return { ...result, message }
}

/** Each takes a copy of Vitest. The matrix tries them all on each major version, and `npm test` the first two. */
const partsToTry = (parts) => (isMatrix ? parts : parts.slice(0, 2))

test.for(
  partsToTry([
    '__vitest_worker__',
    'config',
    'filepath',
    'providedContext',
    'rpc',
    'getCurrentSuite',
    'onBeforeRunSuite',
    'onBeforeTryTask',
    'onAfterRunTask',
    'onAfterRunSuite',
  ]),
)('without %s, one warning names it, sessions are refused, and other tests run', async (part) => {
  const result = await runWithout(part)
  expect(failures(result), result.output).toEqual(USE_A_SESSION)
  for (const title of USE_A_SESSION) expect(result.tests[title].failureMessages[0]).toContain(result.message)
  // A class cannot be registered without getCurrentSuite.
  expect(Object.keys(result.tests)).toHaveLength(part === 'getCurrentSuite' ? 4 : 6)
})

test.for(
  partsToTry([
    '__vitest_index__',
    'ctx.pool',
    'ctx.workerId',
    'current',
    'onCleanup',
    'onFinished',
    'onTaskUpdate',
    'onUserConsoleLog',
    'reporters',
    'tmpDir',
    ...(isVitest3 ? [] : ['_tmpDir']),
  ]),
)('without %s, one warning names it, and all tests pass', async (part) => {
  const { code, tests, output } = await runWithout(part)
  expect([code, Object.values(tests).map(({ status }) => status)], output).toEqual([0, Array(6).fill('passed')])
})

test('a verdict that is not known keeps the directory', async () => {
  const project = new Project('vitest/internals')
  await project.run(['unknown-state'])
  expect(project.kept()).toEqual(['unknown-state_a_suite', 'unknown-state_ends_in_an_unknown_state'])
})
