import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { Project, repository } from '../support/project'

const env = { FAIL: '1' }
const summaryIn = (output) => output.match(/^Kept \d+ temp session.*^Clean up.*?$/ms)?.[0]

test('says what was kept, why and where, after the other reporters', async () => {
  const project = new Project('runs', { plugin: {} })
  const command = ['run', 'a.test']
  const { stderr, stdout } = await project.start(command, { env }).done
  expect(summaryIn(stderr).split('\n')).toEqual([
    'Kept 1 temp session:',
    '  a.test.ts > builds (failed: builds broke)',
    `    ${project.keptPath('a_builds')}`,
    'Clean up: npx temp-session clean',
  ])
  expect(stderr.trimEnd()).toMatch(/FAIL .*temp-session clean$/s)
  expect(stdout).toContain('Test Files')
})

test('names a root that is not the default, quoted for the shell', async () => {
  const project = new Project('runs', { plugin: { root: "it's here" } })
  expect((await project.run([], { env })).stderr).toContain(`clean --root '${project.folder}/it'\\''s here'\n`)
})

test('is silent when nothing was kept, and leaves no run folder', async () => {
  const project = new Project('runs', { plugin: {} })
  expect((await project.runGreen()).stderr).toBe('')
  expect(project.runs()).toEqual([])
})

test('is bounded when hundreds were kept, with failures first', async () => {
  const { stderr } = await new Project('many', { plugin: {} }).run()
  const lines = summaryIn(stderr).split('\n')
  expect(lines).toHaveLength(43)
  expect(lines.slice(0, 2)).toEqual(['Kept 301 temp sessions:', expect.stringContaining('fails last')])
  expect(lines.at(-2)).toBe('  … and 281 more (281 keep()): npx temp-session list')
})

test("counts a suite's session once", async () => {
  const { stderr } = await new Project('reporting', { plugin: {} }).run(['report.test'])
  expect(stderr).toContain('Kept 4 temp sessions:')
})

test("leaves the user's reporters, and machine-readable stdout, alone", async () => {
  const project = new Project('reporting')
  const run = (reporter) => {
    // Vitest 5 writes these reports to a file unless told otherwise.
    project.configure({}, { reporters: [[reporter, { stdout: true }]] })
    return project.start(['run', 'report.test']).done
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
    fs.cpSync(path.join(repository, 'fixtures/runs'), folder, { recursive: true })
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
  expect(stderr.match(/^Kept .*/gm)).toEqual(['Kept 2 temp sessions:'])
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

test('a plugin at the root serves inline projects that extend it, and says so if it reaches none', async () => {
  const projects = ['one', 'two'].map((name) => ({ extends: true, test: { name } }))
  const inline = await new Project('runs', { plugin: {}, test: { projects } }).run(['a.test'], { env })
  expect(inline.stderr).toContain('Kept 2 temp sessions:')
  expect(inline.stderr).not.toContain('had no effect')

  const project = monorepo({ one: '{}' })
  project.configure({}, { projects: ['packages/*'] })
  expect((await project.runGreen()).stderr.match(/tempSessionPlugin\(\) had no effect/g)).toHaveLength(1)
})

test("merged reports list every shard's sessions with its host", async () => {
  const files = { 'host.ts': "process.getBuiltinModule('node:os').hostname = () => process.env.HOST" }
  const project = new Project('runs', { plugin: {}, test: { setupFiles: 'host.ts' }, files })
  for (const shard of [1, 2]) {
    await project.start(['run', `--shard=${shard}/2`, '--reporter=blob'], { env: { ...env, HOST: `host-${shard}` } })
      .done
  }
  const paths = project.keptPaths()
  expect(project.runs()).toHaveLength(2)
  fs.rmSync(project.root, { recursive: true })
  const summary = summaryIn((await project.start(['--run', '--merge-reports']).done).stderr)
  expect(summary.match(/(?<=broke\) on ).*/g).sort()).toEqual(['host-1', 'host-2'])
  for (const session of paths) expect(summary).toContain(`    ${session}\n`)
})
