import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { takesAnyBytes } from '../support/disk.js'
import {
  errorsOf,
  failures,
  filesIn,
  isBun,
  isVmPool,
  linesOf,
  names,
  Project,
  uid,
  until,
  withShortTempDir,
} from '../support/project'

const FAIL = { env: { FAIL: '1' } }
const SUITE = ['styles', 'mocked']
const capturing = (plugin, test) =>
  withShortTempDir(new Project('capture/suite', { plugin: { capture: true, ...plugin }, test }))

// The ways to make and remove a temp folder. Under FAIL, each test writes its title to a file there, and fails.
const MOCKED = 'a partly mocked fs'
const STYLES = [
  'hooks > beforeEach and afterEach',
  'late > a failure in afterEach',
  ...['rmSync', 'rm with a callback', 'fs-extra', 'emptyDir and rmdir', 'unlink and rmdir'].map(
    (way) => `finally with ${way}`,
  ),
  ...['rimraf', 'rimraf by hand', 'rimraf for Windows'].map((way) => `finally with ${way}`),
  ...['using', 'tempy', 'tmp', 'a leak', 'a child process', 'spies', 'a socket'],
  ...['a cached folder', 'the same cached folder', 'concurrent 20', 'concurrent 1', 'shared > beforeAll'],
  'a copy of the environment > process.env replaced',
  'fixtures > a file-scoped fixture',
  'fixtures > the same fixture',
  MOCKED,
]

function expectEvidenceOfEach(result, titles) {
  expect(failures(result).sort(), result.output).toEqual(titles.toSorted())
  for (const { title, meta, failureMessages } of Object.values(result.tests)) {
    expect(failureMessages, title).toEqual([expect.stringContaining('planted in')])
    expect(meta.tempSessions, title).toHaveLength(1)
    const [{ path: kept }] = meta.tempSessions
    expect(
      filesIn(kept).map((file) => fs.readFileSync(path.join(kept, file), 'utf8')),
      title,
    ).toContain(title)
  }
}

// In the vm pools, named imports of `node:fs` are fixed before any setup file runs.
describe.skipIf(isVmPool)('a suite that knows nothing of the package', () => {
  test('passes unchanged and leaves nothing, although it leaks', async () => {
    const project = capturing()
    expect((await project.runGreen(SUITE)).stderr).toBe('')
    expect([names(project.root), filesIn(project.osTemp).filter((file) => file.includes('evidence'))]).toEqual([[], []])
  })

  test.for([[[]], [['--pool=threads', '--no-isolate', '--no-file-parallelism']]])(
    'keeps the files of every failure: %o',
    async ([args]) => {
      const project = capturing()
      const result = await project.run([...SUITE, ...args], FAIL)
      expectEvidenceOfEach(result, STYLES)
      expect(result.stderr).toContain(`Kept ${STYLES.length} temp sessions (`)
      const [, was] = /planted in (.*)/.exec(errorsOf(result, 'using')[0])
      expect(result.output).toContain(`${path.basename(was)} was ${was} (removed, and brought back)\n`)
      expect(names(project.root)).toEqual([path.basename(project.projectFolder())])
    },
  )

  test('with `auto` too, into its session', async () => {
    const project = capturing({ auto: true })
    expectEvidenceOfEach(await project.run(['mocked-fs'], FAIL), [MOCKED])
    const { tests } = await project.run(['clean-up-styles', '-t', 'beforeEach and'], FAIL)
    expect(filesIn(tests['hooks > beforeEach and afterEach'].meta.tempSessions[0].path)).toEqual([
      expect.stringMatching(/^hook-.*evidence$/),
    ])
    expect(project.kept()).toEqual(['clean-up-styles_hooks_beforeEach_and_afterEach', 'mocked-fs_a_partly_mocked_fs'])
  })

  test('in shards, and from a root config with projects', async () => {
    const project = capturing({}, { projects: ['vitest.own.config.js'] })
    project.write({ 'vitest.own.config.js': "export default { test: { name: 'own' } }" })
    await Promise.all([1, 2].map((shard) => project.run([...SUITE, `--shard=${shard}/2`], FAIL)))
    expect([project.runs().length, project.kept().length]).toEqual([2, STYLES.length])
  })

  test('in watch mode', async () => {
    const project = capturing()
    const watcher = project.start(['--watch', 'mocked-fs'], FAIL)
    onTestFinished(watcher.kill)
    for (const runs of [1, 2]) {
      await until(
        () => watcher.seen.output.match(/Kept 1 temp session /g)?.length === runs && names(project.root).length === 1,
      )
      expect(project.keptPaths().flatMap(filesIn)).toHaveLength(runs)
      if (runs === 1) fs.appendFileSync(path.join(project.folder, 'plant.ts'), '\n')
    }
  })
})

describe('what is kept', () => {
  const project = new Project('capture/suite', {
    plugin: { capture: true },
    files: { 'outside/kept': '', 'outside/removed': '' },
  })
  const filesOf = (name) => filesIn(project.keptPath(`what-is-kept_${name}`))
  let result
  beforeAll(async () => {
    result = await project.run(['what-is-kept'], { env: { TAKES_ANY_BYTES: takesAnyBytes ? '1' : '' } })
  })

  test('a temp dir that a test removed is back for the next', () => {
    for (const title of ['removes the temp dir itself', 'finds it again'])
      expect(result.tests[title].status).toBe('passed')
  })

  test("is what the attempt made or changed, and its file's own, and no other test's", () => {
    expect(project.kept()).not.toContain('what-is-kept_no_files')
    expect(filesOf('only_its_own')).toEqual(['file', 'own/a'])
    expect(filesOf('changed_in_place')).toEqual(['cached/a'])
    expect([filesOf('retried_fails_once'), filesOf('hook'), filesOf('shared_fails')]).toEqual([
      ['attempt-0/a'],
      ['set-up/a'],
      ['shared/a'],
    ])
    expect(project.kept().map((name) => name.replace('what-is-kept_', ''))).toEqual([
      'before_afterEach_fails',
      'changed_in_place',
      'deleted_inside_0',
      'deleted_inside_1',
      'hook',
      'links_and_large_files',
      'only_its_own',
      'retried_fails_once',
      'shared_fails',
      'too_large',
    ])
  })

  test('is as it stood at the failure', () => {
    expect([filesOf('deleted_inside_0'), filesOf('deleted_inside_1')]).toEqual([['dir/a'], ['dir/a']])
    expect([filesOf('before_afterEach_fails'), project.read('what-is-kept_before_afterEach_fails', 'state/a')]).toEqual(
      [['state/a'], 'state/a'],
    )
  })

  test('has nothing from outside, and follows no link', () => {
    expect(filesOf('links_and_large_files')).toEqual(['link', 'mixed/a', 'mixed/large', 'mixed/link'])
    expect(fs.statSync(path.join(project.keptPath('what-is-kept_links_and_large_files'), 'mixed/large'))).toMatchObject(
      {
        size: 300_000,
        mode: 0o100750,
      },
    )
    expect(names(path.join(project.folder, 'outside'))).toEqual(['kept'])
  })

  test('says what it left out', () => {
    expect(filesOf('too_large')).toEqual(['huge/a'])
    for (const line of [
      'huge/sparse (over the limit of 256 MB)',
      'huge/closed (EACCES)',
      ...(takesAnyBytes ? ['huge/caf\ufffd (its name is not UTF-8)'] : []),
    ])
      expect(result.output).toContain(`left out: ${line}`)
  })
})

test('a loop of removals holds the last 100, and a leak stays out of later failures', async () => {
  const project = capturing()
  const result = await project.run(['removal-loop', '--testTimeout=60000'])
  expect(Number(/(\d+) entries/.exec(errorsOf(result, 'a loop of removals'))[1])).toBeLessThan(110)
  const held = filesIn(project.keptPath('removal-loop_a_loop_of_removals')).map((file) => Number(path.basename(file)))
  expect([held.length, Math.min(...held)]).toEqual([100, 900])
  expect(result.output).toContain('left out: what was removed earliest')
  expect(names(project.keptPath('removal-loop_after_the_leak'))).toHaveLength(1)
})

test('a setup file that moves the temp dir draws a warning, once something fails', async () => {
  const files = {
    'move.js': 'process.env.TMPDIR = process.cwd()',
    'moved.test.js':
      "import { expect, test } from 'vitest'; test.for([1, 2])('%i', () => expect(process.env.FAIL).toBeFalsy())",
  }
  const project = new Project(undefined, { plugin: { capture: true }, test: { setupFiles: 'move.js' }, files })
  expect((await project.runGreen()).output).not.toContain('temp session')
  const { stderr } = await project.run([], { env: { FAIL: '1' } })
  expect(stderr.match(/^temp session: .*/gm)).toEqual([expect.stringContaining(`does not see '${project.folder}'`)])
})

test('the copy is taken before `afterEach` under a custom runner that defines `onTaskFinished`', async () => {
  const project = capturing({}, { runner: 'runner.js' })
  const { tests } = await project.run(['what-is-kept', '-t', 'before afterEach'])
  expect(filesIn(project.keptPath('what-is-kept_before_afterEach_fails'))).toEqual(['state/a'])
  expect(tests['before afterEach > fails'].meta.calls).toBe(1)
})

test('a copy that fails is a warning', async () => {
  const project = capturing({ root: 'plant.ts' })
  const result = await project.run(['what-is-kept', '-t', 'before afterEach'])
  expect(errorsOf(result, 'before afterEach > fails')).toEqual([expect.stringContaining('not to be reached')])
  expect(result.output).toMatch(/could not capture the temp files: Cannot create a temp session/)
})

test("a killed run's folder is removed by a later run, and a live run's and look-alikes stay", async () => {
  const waiting = `import fs from 'node:fs'
    import os from 'node:os'
    import { test } from 'vitest'
    test('waits to be killed', { timeout: 100_000 }, () => {
      fs.writeFileSync('waiting', fs.mkdtempSync(\`\${os.tmpdir()}/held-\`))
      return new Promise(() => {})
    })`
  const project = capturing()
  project.write({ 'hold.test.ts': waiting })
  const held = project.start(['run', 'hold'])
  onTestFinished(held.kill)
  const note = path.join(project.folder, 'waiting')
  await until(() => fs.existsSync(note) && fs.readFileSync(note, 'utf8'))
  const folder = fs.readFileSync(note, 'utf8')
  project.write({ [`${project.root}/t-abcdef/mine`]: '' })
  execFileSync('chown', ['-R', String(uid), project.root])
  await project.runGreen(['mocked-fs'])
  expect(fs.existsSync(folder)).toBe(true)
  await held.kill()
  await project.runGreen(['mocked-fs'])
  expect(filesIn(project.root)).toEqual(['t-abcdef/mine'])
  expect(names(project.root)).toEqual(['t-abcdef'])
})

test('a marked line has an origin on Node, and none on Bun', async () => {
  const source = `import fs from 'node:fs'; import os from 'node:os'; import { test } from 'vitest'
    test('fails', () => { fs.writeFileSync(os.tmpdir() + '/out', ''); throw new Error('planned') })`
  const result = await new Project(undefined, { plugin: { capture: true }, files: { 'a.test.js': source } }).run()
  expect(linesOf(result, 'fails')).toEqual([isBun ? '+ out' : '+ out ← a.test.js:2'])
})
