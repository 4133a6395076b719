import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import {
  errorsOf,
  expectToPass,
  filesIn,
  hasProc,
  isMatrix,
  isVitest3,
  Project,
  preferThreads,
  until,
} from '../support/project'

preferThreads()

const builds = (project) => fs.readFileSync(path.join(project.folder, 'builds.log'), 'utf8').trim().split('\n').sort()
const built = (project) => filesIn(project.root).filter((file) => file.includes('/templates/'))
const PROBES = { ninja: 'ninja --version', venv: '/usr/bin/python3 -m ensurepip --version' }
// A venv installs pip, which is left to the matrix.
const tools = (isMatrix ? ['ninja', 'venv'] : ['ninja']).filter(
  (tool) => spawnSync(PROBES[tool], { shell: true }).status === 0,
)
const skipped = Object.keys(PROBES).flatMap((tool) => (tools.includes(tool) ? [] : `${tool} > works in its copy`))
const USES = ['uses-', '--maxWorkers=3']

describe.for([undefined, {}])('plugin: %o', (plugin) => {
  test('is built once for a run, and each test changes only its copy', async () => {
    const project = new Project('templates', { plugin })
    // Without the plugin, it is the end of its process that ends a run.
    project.isCold ||= !plugin
    await project.runGreen(USES, { env: { KEEP: '1' } })
    expect(builds(project)).toEqual(['repo', 'tools'])
    expect((await project.listed()).map(({ test }) => test)).toEqual(['keeps', 'keeps', 'keeps'])
    // It goes with the run, or else with the next.
    const [first] = project.runs()
    expect(built(project).length > 0).toBe(!plugin)
    await project.runGreen(['uses-a'], { env: { BUILD_MS: '0' } })
    expect(built(project).filter((file) => file.includes(path.basename(first)))).toEqual([])
  })

  test('a watch rerun builds it again', async () => {
    const project = new Project('templates', { plugin })
    const watcher = project.start(['--watch', 'uses-a'], { env: { BUILD_MS: '0' } })
    onTestFinished(watcher.kill)
    const passes = () => watcher.seen.output.match(/3 passed/g)?.length
    await until(() => passes() === 1 && watcher.seen.output.includes('Waiting for file changes'))
    fs.appendFileSync(path.join(project.folder, 'seed.ts'), '\n')
    await until(() => passes() === 2)
    expect(builds(project)).toEqual(['repo', 'repo', 'tools', 'tools'])
  })
})

describe('without the plugin, in one Vitest process', () => {
  /** Each run is a list of files, and `provides` gives each a value of its own. Returns what each file's copy held. */
  async function rerun(runs, { provides = false, ...options } = {}) {
    const project = new Project('plugin/reruns')
    const { code, output } = await project.startNode(['drive.mjs', JSON.stringify({ runs, provides, options })]).done
    expect(code, output).toBe(0)
    const seen = fs.readFileSync(path.join(project.folder, 'seen.log'), 'utf8').trim().split('\n').sort()
    return { seen, builds: builds(project), onDisk: built(project).filter((file) => /\/\d+\/seed\/run$/.test(file)) }
  }

  test.for([{ pool: 'forks' }, { pool: 'threads' }, { pool: 'forks', isolate: false, maxWorkers: 1, minWorkers: 1 }])(
    'each run builds it once, whichever files it has: %o',
    async (options) => {
      // The limit that api.md states: the last run has no file of the one before it.
      const isMissed = isVitest3 || (options.pool === 'threads' && !hasProc)
      expect(await rerun([['a', 'b'], ['a', 'b'], ['a'], ['b']], options)).toMatchObject({
        seen: ['a 1', 'a 2', 'a 3', 'b 1', 'b 2', isMissed ? 'b 3' : 'b 4'],
        builds: isMissed ? ['1', '2', '3'] : ['1', '2', '3', '4'],
      })
    },
  )

  test('a run that provides other values builds it too, and old builds are removed', async () => {
    const runs = [['a'], ['none', 'b'], ['a'], ['a'], ['a']]
    const { seen, onDisk } = await rerun(runs, { provides: true })
    expect([seen, onDisk.length]).toEqual([['a 1', 'a 3', 'a 4', 'a 5', 'b 2'], 1])
  })
})

test("a copy has the template's modification times, and not git's lock file", async () => {
  expect((await new Project('templates').runGreen(['modification-times'])).stderr).toBe('')
})

test('two runs at once each build their own', async () => {
  const project = new Project('templates')
  await Promise.all([project.runGreen(['uses-a']), project.runGreen(['uses-b'])])
  expect(builds(project)).toEqual(['repo', 'repo', 'tools', 'tools'])
})

test('a build that throws is kept, and each caller gets its error', async () => {
  const project = new Project('templates', { plugin: {} })
  const { output } = await project.run(USES, { env: { BUILD: 'throws' } })
  expect([builds(project), project.kept()]).toEqual([['repo'], ['template_repo']])
  expect(output).toMatch(/Tests +9 failed/)
  expect(new Set(output.match(/^\w*Error: .*/gm))).toEqual(new Set(['RangeError: no network']))
  expect(output).toContain(`kept (template failed)\n${project.keptPath('template_repo')}\n`)
  expect(project.read('template_repo', 'src/a')).toBe('built')
})

test('when the builder is killed, another builds', async () => {
  const project = new Project('templates')
  const { output } = await project.start(['run', ...USES, '--pool=forks', '--isolate'], {
    env: { BUILD: 'dies', BUILD_MS: '1500' },
  }).done
  expect(
    builds(project).filter((name) => name === 'repo'),
    output,
  ).toHaveLength(2)
  // The tests of the two other files get the new build. Vitest 3 ends the whole run when a worker is killed.
  if (!isVitest3) expect(output).toMatch(/Tests +6 passed/)
})

test.for(['forks', 'threads'])('no test changes what a later copy gets: %s', async (pool) => {
  const env = { TOOLS: tools.join(' ') }
  const project = new Project('templates')
  expect((await project.runGreen(['own-copies', `--pool=${pool}`], { env, skipped })).stderr).toBe('')
})

test.for([
  ['ends before its file does', 1500, 10_000],
  ['outlasts its file', 100_000, 500],
])(
  'a build that is slower than the timeout and %s starts once, and the failure gives the fix',
  async ([, ms, hookTimeout]) => {
    const project = new Project('templates')
    const flags = ['uses-', '-t', 'keeps', '--no-file-parallelism', '--testTimeout=700', `--hookTimeout=${hookTimeout}`]
    const { output } = await project.run(flags, { env: { BUILD_MS: String(ms) } })
    expect(builds(project).filter((name) => name === 'repo')).toEqual(['repo'])
    expect(output).toContain('Test timed out in 700ms')
    expect(output).toMatch(/The template 'repo' takes longer to build .* raise `testTimeout`/)
  },
)

describe('when a template cannot be had', () => {
  const project = new Project('templates')
  const failuresIn = (name) => {
    const { assertionResults } = result.files.find((file) => file.name.endsWith(name))
    return assertionResults.flatMap(({ title, status }) =>
      status === 'failed' ? [[title, errorsOf(result, title)]] : [],
    )
  }
  let result
  beforeAll(async () => {
    result = await project.run(['circles', 'timeouts', 'errors'])
  })

  test('a circle is an error, and no endless wait', () => expectToPass(result, 'circles.test.ts'))

  test('a timeout names the template, and the build goes on for the next test', () => {
    const timeout = expect.arrayContaining([expect.stringContaining("'slow' takes longer to build")])
    expect(failuresIn('timeouts.test.ts')).toEqual([
      ['the builder times out', timeout],
      ['a waiter times out', timeout],
    ])
  })

  test('bad input is refused, and a skipped test builds nothing', () => {
    expect(failuresIn('errors.test.ts')).toEqual([
      [
        'a bad result of `from`',
        [expect.stringContaining('The result of `from` is 1: it must be a path or a file URL')],
      ],
    ])
    expect(result.output).toMatch(/Tests +3 failed \| 5 passed \| 1 skipped/)
    expect(builds(project)).toEqual(['slow'])
  })
})
