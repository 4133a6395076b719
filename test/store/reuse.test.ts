import fs from 'node:fs'
import path from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { isVmPool, names, Project, until } from '../support/project'

// Without the plugin, Vite serves no module from the temp dir under jsdom.
const NODE = ['--environment=node', '--no-file-parallelism']

test.for([undefined, {}])('files that use one name each import their own module (plugin: %o)', async (plugin) => {
  const project = new Project('store/modules', { plugin })
  await project.runGreen(NODE)
  if (!isVmPool) await project.runGreen([...NODE, '--no-isolate'])
  expect(project.runs().flatMap(names)).toEqual(plugin ? [] : ['.temp-session'])
})

test('a kept session whose name was used before is announced, listed and cleaned', async () => {
  const inOrder =
    'class { shard = (files) => files; sort = (files) => files.toSorted((a, b) => (a.moduleId < b.moduleId ? -1 : 1)) }'
  const config = `import { tempSessionPlugin } from 'vitest-temp-session/plugin'
    export default { plugins: [tempSessionPlugin()], test: { sequence: { sequencer: ${inOrder} } } }`
  const project = new Project('store/modules', { files: { 'vitest.config.js': config } })
  const { stderr } = await project.runGreen(NODE, { env: { KEEP: 'c' } })
  const kept = path.join(project.runs()[0], '_3/app')
  expect(stderr).toContain(`${kept}\nClean up: npx vitest-temp-session clean\n`)
  expect(await project.listed()).toMatchObject([{ name: 'app', path: kept, file: 'c.test.ts' }])
  expect((await project.cli(['clean'])).stdout).toContain('Removed 1 session from 1 run')
  expect(project.runs()).toEqual([])
})

test('a rerun in watch mode with no plugin imports the new module', async () => {
  const project = new Project('store/modules')
  const watcher = project.start(['--watch', 'a.test', ...NODE])
  onTestFinished(watcher.kill)
  await until(() => watcher.seen.output.includes('Waiting for file changes'))
  const file = path.join(project.folder, 'a.test.ts')
  fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace("('a')", "('edited')"))
  await until(() => watcher.seen.output.match(/^imported .*/gm)?.length === 2)
  expect(watcher.seen.output.match(/^imported .*/gm)).toEqual(['imported a from app', 'imported edited from app'])
})

test('a setup file that moves TMPDIR leaves sessions in the real temp dir, if it imports the package first', async () => {
  const setup = `import 'vitest-temp-session'
    import fs from 'node:fs'
    import { afterAll } from 'vitest'
    const moved = (process.env.TMPDIR = fs.mkdtempSync(process.env.TMPDIR + '/moved-'))
    afterAll(() => fs.rmSync(moved, { recursive: true }))`
  const project = new Project('store/retention', { test: { setupFiles: 'move.js' }, files: { 'move.js': setup } })
  const { output } = await project.run(['a.test'], { env: { FAIL: '1' } })
  expect(output).toContain(`${project.keptPath('a_builds')}\n`)
})
