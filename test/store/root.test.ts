import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { asUser, isRoot, names, Project, preferThreads, readJson, uid, until } from '../support/project'

preferThreads()

const fail = (project, env) => project.run(['a.test'], { env: { FAIL: '1', ...env } })
const errorOf = async (project, env) => (await fail(project, env)).tests.builds.failureMessages[0]

test('nothing that we did not make is changed, in a root of `.` full of look-alikes', async () => {
  const project = new Project('store/retention', { plugin: { root: '.', keepRuns: 1 } })
  await fail(project)
  const folder = project.projectFolder(project.folder)
  const [run] = project.runs(project.folder)
  const marker = readJson(path.join(run, '.temp-session/run.json'))
  fs.cpSync(run, path.join(folder, 'saved-by-hand'), { recursive: true })
  fs.cpSync(run, path.join(project.base, '2-linked'), { recursive: true })
  fs.symlinkSync(path.join(project.base, '2-linked'), path.join(folder, '2-linked'))
  fs.unlinkSync(path.join(folder, 'latest'))
  const foreign = {
    'notes.txt': 'mine',
    '.gitignore': 'mine',
    'run-1/data': 'mine',
    [`${folder}/latest`]: 'mine',
    [`${folder}/run-1/data`]: 'mine',
    [`${folder}/99999999-abcdef/data`]: 'mine',
    [`${folder}/99999999-foreign/.temp-session/run.json`]: '{"tool":"another"}',
    [`${folder}/99999999-future/.temp-session/run.json`]: JSON.stringify({ ...marker, version: 3 }),
    [`${folder}/saved-by-hand/a_builds/label`]: 'mine',
    [`${folder}/2-linked/a_builds/label`]: 'mine',
  }
  project.write(foreign)
  await fail(project)
  expect(fs.existsSync(run)).toBe(false)
  expect((await project.cli(['clean'])).stdout).toContain('Removed 1 session from 1 run')
  for (const [file, text] of Object.entries(foreign)) {
    expect(fs.readFileSync(path.resolve(project.folder, file), 'utf8')).toBe(text)
  }

  const latest = path.join(folder, 'latest')
  fs.unlinkSync(latest)
  fs.symlinkSync('saved-by-hand', latest)
  await project.cli(['clean'])
  expect(fs.readlinkSync(latest)).toBe('saved-by-hand')
})

test('a missing, relative root with spaces and accents is made and used', async () => {
  const project = new Project('store/retention')
  await fail(project, { TEMP_SESSION_ROOT: 'not yet/déjà vu' })
  expect(project.kept(path.join(project.folder, 'not yet/déjà vu'))).toEqual(['a_builds'])
})

test.for([
  ['a.test.ts', /EEXIST|ENOTDIR/],
  ['read-only', /EACCES/],
  ['read-only/below', /EACCES/],
])('the root %s gives an error with the path, the cause and the setting', async ([TEMP_SESSION_ROOT, cause]) => {
  const project = new Project('store/retention')
  fs.mkdirSync(path.join(project.folder, 'read-only'), 0o555)
  const error = await errorOf(project, { TEMP_SESSION_ROOT })
  expect(error).toContain(`Cannot create a temp session under '${path.join(project.folder, TEMP_SESSION_ROOT)}'`)
  expect(error).toMatch(cause)
  expect(error).toContain('`root` or TEMP_SESSION_ROOT')
})

test('outside a repository there is no ignore file, and one from an earlier release goes', async () => {
  const project = new Project('store/retention')
  await fail(project)
  const ignoreFile = path.join(project.projectFolder(), '.gitignore')
  const after = async (text) => {
    project.write({ [ignoreFile]: text })
    await fail(project)
    return fs.existsSync(ignoreFile)
  }
  expect([fs.existsSync(ignoreFile), await after('*\n'), await after('mine')]).toEqual([false, false, true])
})

describe('the default root', () => {
  test('is private, needs no user name, and is a real path when TMPDIR is a link', async () => {
    const project = new Project('store/retention')
    fs.symlinkSync(project.osTemp, path.join(project.base, 'link'))
    const { tests } = await fail(project, { TMPDIR: path.join(project.base, 'link') })
    expect(tests.builds.meta.tempSessions[0].path).toBe(project.keptPath('a_builds'))
    expect(fs.statSync(project.root).mode & 0o777).toBe(0o700)
    expect(fs.statSync(project.runs()[0]).mode & 0o777).toBe(0o700)
    fs.chmodSync(project.root, 0o777)
    await fail(project)
    expect(fs.statSync(project.root).mode & 0o777).toBe(0o700)
  })

  test('is refused as a link', async () => {
    const project = new Project('store/retention')
    fs.symlinkSync(project.folder, project.root)
    expect(await errorOf(project)).toContain(`'${project.root}' is a link`)
    expect(await project.cli(['clean'])).toMatchObject({ code: 1, stderr: expect.stringContaining('is a link') })
  })

  test("is refused as another user's", async () => {
    // Only root can make a folder for someone else; any other user poses as the next uid.
    const posing = { test: { setupFiles: 'pose.ts' }, files: { 'pose.ts': `process.geteuid = () => ${uid + 1}` } }
    const project = new Project('store/retention', isRoot ? {} : posing)
    const root = isRoot ? project.root : path.join(project.osTemp, `vts-${uid + 1}`)
    fs.mkdirSync(root)
    fs.chmodSync(root, 0o777)
    expect(await errorOf(project)).toContain(`'${root}' belongs to another user`)
    expect(names(root)).toEqual([])
  })
})

describe('a root inside the project', () => {
  test('is ignored by git', async () => {
    const project = new Project('store/root')
    const git = (...args) =>
      execFileSync('git', args, { cwd: project.folder, env: { PATH: process.env.PATH }, ...asUser })
    git('init', '--quiet')
    await project.runGreen([], { env: { TEMP_SESSION_ROOT: 'sessions' } })
    expect(project.kept(path.join(project.folder, 'sessions'))).toHaveLength(1)
    const untracked = String(git('status', '--porcelain'))
    expect(untracked).toContain('writes.test.ts')
    expect(untracked).not.toContain('sessions')
  })

  test('is not collected by --typecheck', async () => {
    const files = {
      'tsconfig.json':
        '{ "compilerOptions": { "skipLibCheck": true, "module": "nodenext" }, "include": ["*.test-d.ts"] }',
      'own.test-d.ts': "import { test } from 'vitest'; test('types', () => {})",
    }
    // Only the collection is at issue, so nothing is checked.
    const typecheck = { checker: 'true' }
    const project = new Project('store/root', { plugin: { root: 'sessions' }, test: { typecheck }, files })
    await project.runGreen()
    const { tests } = await project.runGreen(['--typecheck.only'])
    expect(Object.keys(tests)).toEqual([expect.stringMatching(/types$/)])
  })

  test('is not collected as tests or coverage', async () => {
    const coverage = { include: ['**/*.js'], reporter: ['json'] }
    const files = { 'source.js': 'export default 1' }
    const project = new Project('store/root', { plugin: { root: 'sessions' }, test: { coverage }, files })
    await project.runGreen()
    await project.runGreen(['--coverage'])
    expect(project.kept(path.join(project.folder, 'sessions'))).toHaveLength(2)
    const covered = Object.keys(readJson(path.join(project.folder, 'coverage/coverage-final.json')))
    expect(covered).toEqual([path.join(project.folder, 'source.js')])
  })

  test('does not trigger watch mode, where each rerun is a run of its own', async () => {
    const project = new Project('store/root', { plugin: { root: 'sessions', keepRuns: 2 } })
    const root = path.join(project.folder, 'sessions')
    const watcher = project.start(['--watch'])
    onTestFinished(watcher.kill)
    const summaries = () => watcher.seen.output.match(/Kept 1 temp session /g)?.length
    await until(() => summaries() === 1)
    for (const expected of [2, 3]) {
      fs.appendFileSync(path.join(project.keptPaths(root)[0], 'package.json'), ' ')
      // A rerun that must not happen cannot be waited for, so it is given time to.
      await new Promise((resolve) => setTimeout(resolve, 700))
      fs.appendFileSync(path.join(project.folder, 'writes.test.ts'), '\n')
      await until(() => summaries() >= expected)
    }
    expect(watcher.seen.output.match(/RERUN.*/g).map((line) => line.split(/\s+/)[1])).toEqual([
      'writes.test.ts',
      'writes.test.ts',
    ])
    expect(project.runs(root)).toHaveLength(2)
    expect(project.kept(root)).toEqual(Array(2).fill('writes_keeps_what_looks_like_a_project'))
    expect((await project.cli(['clean'])).stdout).toMatch(/^Removed 2 sessions from 2 runs and freed \d+ B\.\n$/)
  })
})
