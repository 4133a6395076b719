import fs from 'node:fs'
import path from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { Project, preferThreads, repository, until, withShortTempDir } from '../support/project'

preferThreads()

const env = { FAIL: '1' }
const summaryIn = (output) => output.match(/^Kept \d+ temp session.*^Clean up.*?$/ms)?.[0]

test('says what was kept, why and where, after the other reporters', async () => {
  const project = new Project('store/retention', { plugin: {} })
  const command = ['run', 'a.test']
  const { stderr, stdout } = await project.runToEnd(command, { env })
  expect(summaryIn(stderr).split('\n')).toEqual([
    'Kept 1 temp session (5 B):',
    '  a.test.ts > builds (failed: builds broke), 5 B',
    `    ${project.keptPath('a_builds')}`,
    'Clean up: npx vitest-temp-session clean',
  ])
  expect(stderr.trimEnd()).toMatch(/FAIL .*temp-session clean$/s)
  expect(stdout).toContain('Test Files')
})

test('names a root that is not the default, quoted for the shell', async () => {
  const project = new Project('store/retention', { plugin: { root: "it's here" } })
  expect((await project.run([], { env })).stderr).toContain(`clean --root '${project.folder}/it'\\''s here'\n`)
})

test('gives the command of the package manager that started the run', async () => {
  const started = { ...env, npm_config_user_agent: 'yarn/4.12.0 npm/? node/v22.0.0 linux x64' }
  const { stderr } = await new Project('store/retention', { plugin: {} }).run(['a.test'], { env: started })
  expect(stderr).toContain('Clean up: yarn vitest-temp-session clean\n')
})

test('twelve runs in one process print no warning, and leave nothing', async () => {
  const project = withShortTempDir(new Project('plugin/reruns', { plugin: { capture: true } }))
  const job = { runs: Array(12).fill(['a']), options: { pool: 'threads' } }
  const { code, stderr } = await project.startNode(['drive.mjs', JSON.stringify(job)]).done
  expect([code, stderr, project.runs()]).toEqual([0, '', []])
  expect(fs.readdirSync(project.root)).toEqual([path.basename(project.projectFolder())])
})

test('is silent when nothing was kept, and leaves no run folder', async () => {
  const project = new Project('store/retention', { plugin: {} })
  expect((await project.runGreen()).stderr).toBe('')
  expect(project.runs()).toEqual([])
})

test('lists 20 sessions when hundreds were kept, with failures first', async () => {
  const scenario = `import { expect } from 'vitest'
    import { tempSession, test } from 'vitest-temp-session'
    test('keeps hundreds', () => {
      for (let index = 0; index < 300; index++) tempSession({ name: 'db' }).keep()
    })
    test('fails last', ({ tmp }) => expect(tmp.exists('a')).toBe(true))`
  const project = new Project(undefined, { plugin: {}, scenario })
  const { stderr } = await project.run()
  const lines = summaryIn(stderr).split('\n')
  expect(lines.filter((line) => line.startsWith(`    ${project.root}`))).toHaveLength(20)
  expect(lines.slice(0, 2)).toEqual(['Kept 301 temp sessions (0 B):', expect.stringContaining('fails last')])
  expect(lines.at(-2)).toBe('  … and 281 more (281 keep()): npx vitest-temp-session list')
})

test("counts a suite's session once", async () => {
  const { stderr } = await new Project('session/announcement', { plugin: {} }).run(['kept-sessions.test'])
  expect(stderr).toContain('Kept 4 temp sessions (')
})

test("leaves the user's reporters, and machine-readable stdout, alone", async () => {
  const project = new Project('session/announcement')
  const run = (reporter) => {
    // Vitest 5 writes these reports to a file unless told otherwise.
    project.configure({}, { reporters: [[reporter, { stdout: true }]] })
    return project.runToEnd(['run', 'kept-sessions.test'])
  }
  const [junit, json] = [await run('junit'), await run('json')]
  expect(junit.stdout.trim()).toMatch(/^<\?xml.*<\/testsuites>$/s)
  expect(JSON.parse(json.stdout).numFailedTests).toBe(2)
  for (const { stderr } of [junit, json]) expect(summaryIn(stderr)).toBeDefined()
})

function monorepo(configs) {
  const project = new Project(undefined, { test: { projects: ['packages/*'] } })
  for (const [name, config] of Object.entries(configs)) {
    const folder = path.join(project.folder, 'packages', name)
    fs.cpSync(path.join(repository, 'fixtures/store/retention'), folder, { recursive: true })
    project.write({
      [`${folder}/package.json`]: JSON.stringify({ name, type: 'module' }),
      [`${folder}/vitest.config.ts`]: `import { tempSessionPlugin } from 'vitest-temp-session/plugin'; export default ${config}`,
    })
  }
  return project
}

test('projects share one run and one summary, each with its own options', async () => {
  const project = monorepo({
    one: '{ plugins: [tempSessionPlugin()] }',
    two: "{ plugins: [tempSessionPlugin({ cleanup: 'always' })] }",
    three: '{}',
  })
  const { stderr } = await project.run(['a.test'], { env })
  expect(stderr.match(/^Kept .*/gm)).toEqual(['Kept 2 temp sessions (10 B):'])
  expect(stderr).toContain('packages/three/a.test.ts > builds')
  expect([project.runs().length, project.kept()]).toEqual([1, ['one_a_builds', 'three_a_builds']])
})

test('projects share one run without the plugin too, and the command finds it from a package', async () => {
  const project = monorepo({ one: '{}', two: '{}' })
  await project.run(['a.test'], { env })
  expect([project.runs().length, project.kept()]).toEqual([1, ['one_a_builds', 'two_a_builds']])
  const { stdout } = await project.cli(['path', 'two'], { cwd: path.join(project.folder, 'packages/two') })
  expect(stdout).toBe(`${project.keptPath('two_a_builds')}\n`)
})

test('listed once at the root, it serves every project, and a listing of their own wins', async () => {
  const inline = [{ extends: true, test: { name: 'one' } }, { test: { name: 'two' } }]
  const { stderr } = await new Project('store/retention', {
    plugin: { cleanup: false },
    test: { projects: inline },
  }).run(['a.test'])
  expect(stderr.match(/^Kept .*/gm)).toEqual(['Kept 2 temp sessions (10 B):'])

  for (const own of [{}, { own: '{ plugins: [tempSessionPlugin()] }' }]) {
    const project = monorepo({ one: '{}', two: '{}', ...own })
    project.configure({ cleanup: false, root: 'kept' }, { projects: ['packages/*'] })
    expect((await project.runGreen(['a.test'])).stderr.match(/^Kept .*/gm)).toEqual(['Kept 2 temp sessions (10 B):'])
    expect(project.kept(path.join(project.folder, 'kept'))).toEqual(['one_a_builds', 'two_a_builds'])
  }
})

test.for([
  ['a folder', ['packages/*']],
  ['an inline config', [{ test: { name: 'one', root: 'packages/one' } }]],
])(
  'listed at the root, it sums up merged reports once, and a project with %s has its options',
  async ([, projects]) => {
    const project = monorepo({ one: '{}' })
    project.write({
      'options.js': `export default class {
      onTestRunEnd([{ project }]) { console.log(project.getProvidedContext()['vitest-temp-session:options']) }
    }`,
    })
    project.configure({ keepRuns: 7 }, { projects, reporters: ['default', './options.js'] })
    await project.runToEnd(['run', '--reporter=blob'], { env })
    const { stdout, stderr } = await project.start(['--run', '--merge-reports']).done
    expect([stdout, stdout]).toEqual([expect.stringContaining('Test Files'), expect.stringContaining('keepRuns: 7')])
    expect(stderr.match(/^(Kept|temp session).*/gm)).toEqual(['Kept 2 temp sessions (10 B):'])
  },
)

test('names the sessions of a worker that was killed, with their tests', async () => {
  const scenario = `import { describe } from 'vitest'
    import { tempSession, test } from 'vitest-temp-session'
    describe('suite', () => {
      test('dies', async ({ tmp }) => {
        tmp.write('log', '')
        tempSession({ name: 'named' }).write('log', '')
        await new Promise((resolve) => setTimeout(resolve, 200))
        process.kill(process.pid, 'SIGKILL')
      })
    })`
  const project = new Project(undefined, { plugin: {}, scenario })
  const { stderr } = await project.start(['run', '--pool=forks']).done
  expect(summaryIn(stderr), stderr).toContain(
    `scenario.test.ts > suite > dies (interrupted), 0 B\n    ${project.keptPath('scenario_suite_dies')}\n`,
  )
  expect(summaryIn(stderr)).toContain(`  named (interrupted), 0 B\n    ${project.keptPath('named')}\n`)
  expect((await project.cli(['path', 'suite > dies'])).stdout).toBe(`${project.keptPath('scenario_suite_dies')}\n`)
})

test("merged reports list every shard's sessions with its host", async () => {
  const files = { 'host.ts': "process.getBuiltinModule('node:os').hostname = () => process.env.HOST" }
  const project = new Project('store/retention', { plugin: {}, test: { setupFiles: 'host.ts' }, files })
  for (const shard of [1, 2]) {
    await project.start(['run', `--shard=${shard}/2`, '--reporter=blob'], { env: { ...env, HOST: `host-${shard}` } })
      .done
  }
  const paths = project.keptPaths()
  expect(project.runs()).toHaveLength(2)
  fs.rmSync(project.root, { recursive: true })
  const summary = summaryIn((await project.start(['--run', '--merge-reports']).done).stderr)
  expect(summary.match(/(?<=broke\), 5 B on ).*/g).sort()).toEqual(['host-1', 'host-2'])
  for (const session of paths) expect(summary).toContain(`    ${session}\n`)
})

test('Ctrl-C names what was open, and leaves no temp dir of `capture`', async () => {
  const project = withShortTempDir(new Project('store/retention', { plugin: { capture: true } }))
  const HOLD = path.join(project.base, 'hold')
  const run = project.start(['run', 'a.test'], { env: { HOLD } })
  onTestFinished(run.kill)
  await until(() => fs.existsSync(`${HOLD}.waiting`))
  const { stderr } = await run.interrupt()
  expect(summaryIn(stderr), stderr).toContain(
    `a.test.ts > builds (interrupted), 5 B\n    ${project.keptPath('a_builds')}\n`,
  )
  expect(fs.readdirSync(project.root)).toEqual([path.basename(project.projectFolder())])
})
