import fs from 'node:fs'
import path from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { names, Project, preferThreads, readJson, repository, until } from '../support/project'

preferThreads()

const fail = (project, env) => project.run([], { env: { FAIL: '1', ...env } })

test('list and path find the sessions from a subfolder, newest first, and clean removes them', async () => {
  const project = new Project('store/retention', { files: { 'src/deep/file': '' } })
  const cli = (...args) => project.cli(args, { cwd: path.join(project.folder, 'src/deep') })
  await fail(project, { LABEL: 'old' })
  await fail(project, { LABEL: 'x'.repeat(1000) })

  const sessions = JSON.parse((await cli('list', '--json')).stdout)
  expect(sessions.map((session) => session.path).sort()).toEqual(project.keptPaths().sort())
  const newest = sessions.find((session) => session.test === 'builds').path
  expect(fs.statSync(path.join(newest, 'label')).size).toBe(1000)

  const { stdout } = await cli('list')
  expect(stdout.match(/^Run of \d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC on /gm)).toHaveLength(2)
  expect(stdout).toContain(`  a.test.ts > builds (failed: builds broke), 1.0 kB\n    ${newest}\n`)

  for (const text of ['builds', 'BUILDS', 'a_builds', '.\\a.test.ts']) {
    expect(await cli('path', text)).toMatchObject({ code: 0, output: `${newest}\n` })
  }
  expect((await cli('path')).stdout).toBe(`${sessions[0].path}\n`)
  expect(await cli('path', '.*')).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining("matches '.*'"),
  })

  expect((await cli('list', 'BUILDS')).stdout.match(/\w+ \(failed/g)).toEqual(['builds (failed', 'builds (failed'])
  expect((await project.listed(['deploys'])).map(({ test }) => test)).toEqual(['deploys', 'deploys'])
  expect(await cli('list', 'other')).toMatchObject({ code: 0, stdout: expect.stringContaining("matches 'other'") })

  expect((await cli('clean')).output).toBe('Removed 4 sessions from 2 runs and freed 2.0 kB.\n')
  expect(names(project.projectFolder())).toEqual([])
  expect((await cli('clean')).output).toBe('Nothing removed.\n')
  expect((await cli('list', '--json')).output).toBe('[]\n')
  expect(await cli('path')).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('no kept sessions') })
})

test("finds a root by --root, by TEMP_SESSION_ROOT, and by the plugin's option", async () => {
  const project = new Project('store/retention', { files: { 'src/file': '' } })
  const cwd = path.join(project.folder, 'src')
  const found = async (args, env) => (await project.listed(args, { cwd, env })).length
  await fail(project, { TEMP_SESSION_ROOT: 'kept' })
  expect(await found([])).toBe(0)
  for (const root of ['kept', '../kept', path.join(project.folder, 'kept')])
    expect(await found(['--root', root])).toBe(2)
  expect(await found([], { TEMP_SESSION_ROOT: 'kept' })).toBe(2)
  project.configure({ root: 'kept' })
  await fail(project)
  expect(await found([])).toBe(4)
})

test('clean leaves other projects alone, the one around this one included', async () => {
  const project = new Project('store/retention', {
    files: { 'inner/package.json': '{}', '../other/app/package.json': '{}' },
  })
  await fail(project)
  for (const folder of ['inner', '../other/app']) {
    expect((await project.cli(['clean'], { cwd: path.join(project.folder, folder) })).output).toBe('Nothing removed.\n')
  }
  expect(project.kept()).toHaveLength(2)
})

test('clean says what it could not remove, and a later clean finishes', async () => {
  const project = new Project('store/retention')
  await fail(project)
  fs.chmodSync(project.runs()[0], 0o500)
  expect(await project.cli(['clean'])).toMatchObject({ code: 1, stderr: expect.stringMatching(/a_builds: EACCES/) })
  fs.chmodSync(project.runs()[0], 0o700)
  expect((await project.cli(['clean'])).stdout).toContain('Removed 2 sessions')
})

test('help and --version exit with 0, and wrong usage with 2', async () => {
  const project = new Project()
  for (const word of ['--help', '-h', 'help']) {
    expect(await project.cli([word])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Usage: vitest-temp-session/),
    })
  }
  expect((await project.cli(['list', '--verbose'])).stderr).toMatch(/^.*'--verbose' is not an option\.\n\nUsage:/)
  const { version, bin } = readJson(path.join(repository, 'package.json'))
  for (const flag of ['--version', '-v']) expect((await project.cli([flag])).output).toBe(`${version}\n`)
  expect(bin).toEqual({ 'vitest-temp-session': 'dist/cli.js', 'temp-session': 'dist/cli.js' })
  const wrong = [
    [],
    ['purge'],
    ['clean', 'builds'],
    ['path', '--all'],
    ['clean', '--root='],
    ['path', '--json'],
    ['show', '--all'],
    ['diff', 'a', 'b'],
  ]
  for (const args of wrong) {
    expect(await project.cli(args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining('Usage:') })
  }
})

function addPackage(project, folder) {
  const cwd = path.resolve(project.folder, folder)
  fs.cpSync(path.join(repository, 'fixtures/store/retention'), cwd, { recursive: true })
  project.write({
    [`${cwd}/package.json`]: JSON.stringify({ name: path.basename(cwd), type: 'module' }),
    [`${cwd}/vitest.config.js`]: 'export default {}',
  })
  return cwd
}

test('in a monorepo, path gives the newest, and list and clean cover the packages under where they are run', async () => {
  const project = new Project(undefined, { test: { projects: ['packages/*'] } })
  const [one, two] = ['packages/one', 'packages/two'].map((folder) => addPackage(project, folder))
  const failIn = (cwd, LABEL) => project.run(['a.test'], { cwd, env: { FAIL: '1', LABEL } })
  const newestIn = async (cwd) => {
    const { stdout } = await project.cli(['path', 'builds'], { cwd })
    return fs.readFileSync(path.join(stdout.trim(), 'label'), 'utf8')
  }
  await failIn(one, 'in one')
  await failIn(project.folder, 'at the root')
  await failIn(two, 'in two')
  expect([await newestIn(one), await newestIn(project.folder)]).toEqual(['at the root', 'in two'])
  expect([(await project.listed([], { cwd: one })).length, (await project.listed()).length]).toEqual([2, 4])
  expect((await project.cli(['clean'], { cwd: two })).stdout).toContain('Removed 1 session from 1 run')
  expect((await project.cli(['clean'])).stdout).toContain('Removed 3 sessions from 2 runs')
})

test("after a run at a monorepo's root, a package sees only its own sessions, and cleans no other's", async () => {
  const project = new Project(undefined, { test: { projects: ['packages/*'] } })
  const [cwd] = ['packages/one', 'packages/two'].map((folder) => addPackage(project, folder))
  await project.run(['a.test'], { env: { FAIL: '1' } })
  expect((await project.listed([], { cwd })).map(({ name }) => name)).toEqual(['one_a_builds'])
  expect((await project.cli(['path', 'two_a'], { cwd })).code).toBe(1)
  expect((await project.cli(['clean'], { cwd })).stdout).toContain(`Left the runs of ${project.folder}`)
  expect(project.kept()).toEqual(['one_a_builds', 'two_a_builds'])
})

test('with the plugin, it finds a run that had another TMPDIR', async () => {
  const project = new Project('store/retention', { plugin: {}, files: { '../other-tmp/file': '' } })
  await fail(project, { TMPDIR: path.join(project.base, 'other-tmp') })
  expect((await project.cli(['clean'])).stdout).toContain('Removed 2 sessions from 1 run')
})

test('--all covers deleted checkouts, and takes only marked, finished runs among look-alikes and a live run', async () => {
  const project = new Project('store/retention')
  const deleted = addPackage(project, '../deleted')
  await project.run(['a.test'], { cwd: deleted, env: { FAIL: '1' } })
  fs.rmSync(deleted, { recursive: true })
  const [stored] = names(project.root).map((name) => path.join(project.root, name))
  const copies = [path.join(project.root, 'saved-abcdef'), path.join(project.base, path.basename(stored))]
  for (const copy of copies) fs.cpSync(stored, copy, { recursive: true, verbatimSymlinks: true })
  fs.symlinkSync(copies[1], path.join(project.root, 'linked-abcdef'))
  const foreign = ['notes.txt', 'other-123456/99999999-abcdef/data', `${stored}/99999999-abcdef/data`].map((file) =>
    path.resolve(project.root, file),
  )
  project.write(Object.fromEntries(foreign.map((file) => [file, 'mine'])))
  const HOLD = path.join(project.base, 'hold')
  const live = project.start(['run', 'a.test'], { env: { HOLD } })
  onTestFinished(live.kill)
  await until(() => fs.existsSync(`${HOLD}.waiting`))

  expect(await project.listed()).toEqual([])
  expect((await project.cli(['list', '--all'])).stdout).toContain(` in ${deleted}\n  a.test.ts > builds`)
  expect((await project.cli(['clean', '--all'])).stdout).toMatch(/^Removed 1 session from 1 run .* Left 1 run/)
  expect(names(stored)).toEqual(['99999999-abcdef'])
  for (const file of [...foreign, ...copies.map((copy) => `${copy}/latest/a_builds/label`)])
    expect(fs.existsSync(file), file).toBe(true)
  fs.writeFileSync(HOLD, '')
  expect((await live.done).code).toBe(0)
})

test("--root gives another project's sessions only if this one has none there", async () => {
  const [own, other] = [new Project('store/retention'), new Project('store/retention')]
  const root = path.join(own.base, 'shared')
  await fail(other, { TEMP_SESSION_ROOT: root })
  // Its runs now look like those of another machine.
  fs.rmSync(other.folder, { recursive: true })
  const listed = async () => (await own.listed(['--root', root])).map((session) => session.path).sort()
  const ofOther = await listed()
  await fail(own, { TEMP_SESSION_ROOT: root })
  const ofOwn = await listed()
  expect([ofOther.length, ofOwn.length, ofOwn.filter((session) => ofOther.includes(session))]).toEqual([2, 2, []])
})
