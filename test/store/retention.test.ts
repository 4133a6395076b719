import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { hasProc, isMatrix, names, Project, readJson, until } from '../support/project'

const DAY = 24 * 60 * 60 * 1000
const markerOf = (run) => path.join(run, '.temp-session/run.json')
const fail = (project, LABEL, ...args) => project.run(['a.test', ...args], { env: { LABEL, FAIL: '1' } })
const label = (session) => fs.readFileSync(path.join(session, 'label'), 'utf8')
const labels = (project) => [...new Set(project.keptPaths().map(label))].sort()

async function hold(project, LABEL) {
  const HOLD = path.join(project.base, `release-${LABEL}`)
  const run = project.start(['run', 'a.test'], { env: { LABEL, HOLD, FAIL: '1' } })
  onTestFinished(run.kill)
  await until(() => fs.existsSync(`${HOLD}.waiting`))
  return { ...run, release: () => fs.writeFileSync(HOLD, '') }
}

function editMarker(run, changes) {
  fs.writeFileSync(markerOf(run), JSON.stringify({ ...readJson(markerOf(run)), ...changes }))
}

/** Leaves a failed run for each label, oldest first. The first is real, and the others are copies of it, to save time. */
async function failedRuns(project, [first, ...others], ...args) {
  const [session] = (await fail(project, first, ...args)).tests.builds.meta.tempSessions
  const run = path.dirname(session.path)
  const startedAt = Date.parse(readJson(markerOf(run)).startedAt)
  for (const [index, other] of others.entries()) {
    const copy = run + other
    fs.cpSync(run, copy, { recursive: true })
    fs.writeFileSync(path.join(copy, session.name, 'label'), other)
    editMarker(copy, { startedAt: new Date(startedAt + index + 1) })
  }
  project.own()
}

describe.for([
  ['without the plugin', undefined],
  ['with the plugin', {}],
])('%s', ([, plugin]) => {
  test('all workers share one run folder, with a marker, records and `latest`', async () => {
    const project = new Project('store/retention', { plugin })
    await project.run(['--maxWorkers=2'], { env: { FAIL: '1' } })
    const [run, ...others] = project.runs()
    expect([project.kept(), others]).toEqual([['a_builds', 'b_deploys'], []])
    expect(names(project.projectFolder())).toEqual([path.basename(run), 'latest'])
    expect(fs.realpathSync(path.join(project.projectFolder(), 'latest'))).toBe(run)
    expect(readJson(markerOf(run))).toMatchObject({ version: 2, host: os.hostname(), project: project.folder })
    expect(readJson(path.join(run, '.temp-session/records/a_builds.json'))).toEqual({
      name: 'a_builds',
      test: 'builds',
      file: 'a.test.ts',
      reason: 'failed',
      error: 'builds broke',
      time: expect.stringMatching(/^\d{4}-.*Z$/),
      host: os.hostname(),
      bytes: 5,
      fingerprint: expect.any(String),
    })
  })

  test('five runs that kept something stay, and green runs neither evict nor pile up', async () => {
    const project = new Project('store/retention', { plugin })
    // Without the plugin, it is the end of its process that ends a run.
    project.isCold ||= !plugin
    await failedRuns(project, '12345')
    await fail(project, '6')
    expect(labels(project)).toEqual([...'23456'])
    for (const _ of '12') await project.runGreen(['a.test'])
    expect(labels(project)).toEqual([...'23456'])
    expect(project.runs()).toHaveLength(plugin ? 5 : 6)
    expect(label(path.join(project.projectFolder(), 'latest/a_builds'))).toBe('6')
  })
})

test('a run with the newest failure of a test stays for seven days, but not beyond `keepRuns`', async () => {
  const project = new Project('store/retention')
  await project.run(['b.test'], { env: { LABEL: 'b', FAIL: '1' } })
  const [ofB] = project.runs()
  const failAgain = async (days, LABEL) => {
    editMarker(ofB, { startedAt: new Date(Date.now() - days * DAY) })
    await fail(project, LABEL)
    return labels(project).join('')
  }
  await failedRuns(project, '12345')
  expect(await failAgain(6.9, '6')).toBe('23456b')
  const saved = path.join(project.base, 'saved')
  fs.cpSync(ofB, saved, { recursive: true })
  expect(await failAgain(7.1, '7')).toBe('34567')

  fs.renameSync(saved, ofB)
  project.configure({ keepRuns: 5 })
  expect(await failAgain(1, '8')).toBe('45678')
})

test('the same test in another Vitest project is another test', async () => {
  const projects = ['one', 'two'].map((name) => ({ test: { name } }))
  const project = new Project('store/retention', { test: { projects } })
  // In one process, runs that share no project would count as one.
  project.isCold = true
  await project.run(['a.test', '--project=two'], { env: { LABEL: 'two', FAIL: '1' } })
  await failedRuns(project, '12345', '--project=one')
  await fail(project, '6', '--project=one')
  expect(labels(project)).toEqual([...'23456', 'two'])
})

test('finished runs take 2 GB at most, besides the newest', async () => {
  const scenario = `import fs from 'node:fs'
    import { test } from 'vitest-temp-session'
    test('fails', ({ tmp }) => {
      tmp.write('label', process.env.LABEL)
      fs.truncateSync(tmp.write('sparse', ''), Number(process.env.BYTES))
      throw new Error('broke')
    })`
  const project = new Project(undefined, { scenario })
  const left = []
  for (const [index, gigabytes] of [0.9, 0.9, 0.9, 3, 0].entries()) {
    await project.run([], { env: { LABEL: String(index), BYTES: String(gigabytes * 1e9) } })
    left.push(labels(project).join(''))
    if (gigabytes === 3)
      expect((await project.cli(['list'])).stdout.match(/[\d.]+ .B$/gm)).toEqual(['3.0 GB', '900.0 MB', '900.0 MB'])
  }
  expect(left).toEqual(['0', '01', '012', '123', '4'])
})

describe.for([
  ['without the plugin', undefined],
  ['with the plugin', {}],
])('in watch mode %s', ([, plugin]) => {
  test.for(isMatrix ? ['forks', 'threads'] : ['forks'])(
    'reruns are pruned and cleaned, and a failure that stands stays: %s',
    async (pool) => {
      const project = new Project('store/retention', { plugin })
      const watcher = project.start(['--watch', `--pool=${pool}`], { env: { FAIL: '1' } })
      onTestFinished(watcher.kill)
      const waitForRun = (number) =>
        until(() => watcher.seen.output.match(/Watching for file changes/g)?.length === number)
      await waitForRun(1)
      for (let number = 2; number <= 8; number++) {
        fs.appendFileSync(path.join(project.folder, 'b.test.ts'), '\n')
        await waitForRun(number)
      }
      expect([project.runs().length, project.kept()]).toEqual([6, ['a_builds', ...Array(6).fill('b_deploys')]])
      await project.cli(['clean'])
      // Without the plugin, nothing says that the last run is over.
      expect(project.kept()).toEqual(plugin ? [] : ['b_deploys'])
    },
  )
})

test('without the plugin, a later run in the same process does not end one that is still going on', async () => {
  const driver = `import fs from 'node:fs'
    import { startVitest } from 'vitest/node'
    const run = (env) => startVitest('test', ['a.test'], { watch: false, reporters: [{}], env: { FAIL: '1', ...env } })
    const held = run({ LABEL: 'held', HOLD: 'release' })
    while (!fs.existsSync('release.waiting')) await new Promise((resolve) => setTimeout(resolve, 20))
    for (const LABEL of '123456') await run({ LABEL })
    fs.writeFileSync('release', '')
    console.log((await held).state.getFiles()[0].tasks[0].result.errors[0].message)`
  const project = new Project('store/retention', { files: { 'drive.mjs': driver } })
  expect((await project.startNode(['drive.mjs']).done).output).toContain('builds broke')
  expect(labels(project)).toEqual([...'23456', 'held'])
})

test('keepRuns sets how many stay, and a green run ignores it', async () => {
  const project = new Project('store/retention', { plugin: { keepRuns: 'Infinity' } })
  await failedRuns(project, '12345')
  await fail(project, '6')
  project.configure({ keepRuns: 2 })
  await project.runGreen(['a.test'])
  expect(labels(project)).toEqual([...'123456'])
  await fail(project, '7')
  expect(labels(project)).toEqual([...'67'])
})

test('a run prunes once, not once for each file', async () => {
  const project = new Project('store/retention', { plugin: { keepRuns: 1 } })
  await fail(project, 'old')
  // What cannot be removed draws a warning from each attempt.
  fs.chmodSync(project.runs()[0], 0o500)
  const { output } = await project.run([], { env: { FAIL: '1' } })
  expect(output.match(/could not remove/g)).toHaveLength(1)
})

test('a live run is never pruned or cleaned', async () => {
  const project = new Project('store/retention', { plugin: { keepRuns: 1 } })
  const live = await hold(project, 'live')
  for (const number of '12') await fail(project, number)
  expect(labels(project)).toEqual(['2', 'live'])
  expect((await project.cli(['clean'])).stdout).toContain('Left 1 run that may still be running.')
  expect(await project.listed()).toEqual([])
  live.release()
  expect((await live.done).output).toContain('builds broke')
  expect([labels(project), project.kept()]).toEqual([['live'], ['Aside', 'a_builds']])
})

test("a killed run's sessions are listed as interrupted, and age out", async () => {
  const project = new Project('store/retention', { plugin: { keepRuns: 2 } })
  await (await hold(project, 'killed')).kill()
  await project.runGreen(['a.test'])
  const sessions = await project.listed()
  expect(sessions.map(({ name, reason }) => [name, reason]).sort()).toEqual([
    ['Aside', 'interrupted'],
    ['a_builds', 'interrupted'],
  ])
  expect(sessions.map((session) => label(session.path))).toEqual(['killed', 'killed'])
  await fail(project, '1')
  expect(labels(project)).toEqual(['1', 'killed'])
  await fail(project, '2')
  expect(labels(project)).toEqual(['1', '2'])
})

test('runs that are always killed do not pile up', async () => {
  const project = new Project('store/retention', { plugin: { keepRuns: 1 } })
  for (const number of '123') await (await hold(project, number)).kill()
  expect(labels(project)).toEqual(['2', '3'])
})

test('with a marker and a record cut short, a run is listed as interrupted and ages out', async () => {
  const project = new Project('store/retention')
  // With a damaged marker, the id in a run's name tells whether it is live.
  project.isCold = true
  await fail(project, 'damaged')
  const [run] = project.runs()
  for (const file of [markerOf(run), path.join(run, '.temp-session/records/a_builds.json')]) fs.truncateSync(file, 20)
  project.configure({ keepRuns: 2 })
  await fail(project, '1')
  expect((await project.listed()).map(({ reason }) => reason)).toEqual(['failed', 'interrupted'])
  await fail(project, '2')
  expect(labels(project)).toEqual(['1', '2'])
})

test.for([...(hasProc ? [{ host: 'elsewhere' }] : []), { pidNamespace: 'another container' }])(
  'a run that cannot be seen is live for three days: %o',
  async (elsewhere) => {
    const project = new Project('store/retention')
    await fail(project, 'unseen')
    const [run] = project.runs()
    project.configure({ keepRuns: 1 })
    editMarker(run, { ...elsewhere, startedAt: new Date(Date.now() - 2.9 * DAY) })
    await fail(project, '1')
    expect(labels(project)).toEqual(['1', 'unseen'])
    editMarker(run, { startedAt: new Date(Date.now() - 3.1 * DAY) })
    await fail(project, '2')
    expect(labels(project)).toEqual(['2'])
  },
)

test('with no /proc, as on a Mac, a new host name keeps no run in the temp dir alive', async () => {
  const noProc = `const fs = require('node:fs')
    const real = fs.readlinkSync
    fs.readlinkSync = (file, ...rest) => real(String(file).startsWith('/proc/') ? '/nowhere' : file, ...rest)`
  const project = new Project('store/retention', { files: { 'no-proc.cjs': noProc } })
  const env = { NODE_OPTIONS: `--require=${project.folder}/no-proc.cjs`, FAIL: '1' }
  const runsLeft = []
  for (const root of [project.root, path.join(project.folder, 'on-a-share')]) {
    const options = { env: { ...env, LABEL: 'old', TEMP_SESSION_ROOT: root } }
    await project.run(['a.test'], options)
    editMarker(project.runs(root)[0], { host: 'on-another-network' })
    await project.cli(['clean'], options)
    runsLeft.push(project.runs(root).length)
  }
  expect(runsLeft).toEqual([0, 1])
})

test.runIf(hasProc)('a later process with the same id does not keep a run alive', async () => {
  const project = new Project('store/retention')
  project.isCold = true
  await fail(project, 'old')
  editMarker(project.runs()[0], { pid: process.pid })
  expect((await project.cli(['clean'])).stdout).toContain('Removed 1 session')
})

test('a faked date and a stubbed TMPDIR change neither place nor order', async () => {
  const scenario = `import { expect, test, vi } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    test('fails', () => {
      vi.stubEnv('TMPDIR', '/nowhere')
      vi.useFakeTimers({ now: new Date(process.env.DATE) })
      tempSession().write('label', process.env.DATE)
      expect.unreachable()
    })`
  const project = new Project(undefined, { scenario })
  for (const DATE of ['2099-01-01', '1999-01-01']) await project.run([], { env: { DATE } })
  expect((await project.listed()).map((session) => label(session.path))).toEqual(['1999-01-01', '2099-01-01'])
  expect(label(path.join(project.projectFolder(), 'latest/scenario_fails'))).toBe('1999-01-01')
})

test('with no /proc and no plugin, a later run with the same process id is a run of its own', async () => {
  // To the package, every run now has the id of this process, which lives on.
  const pose = `const fs = process.getBuiltinModule('node:fs')
    Object.defineProperty(process, 'ppid', { get: () => ${process.pid} })
    for (const name of ['readFileSync', 'readlinkSync']) {
      const real = fs[name]
      fs[name] = (file, ...rest) => real(String(file).startsWith('/proc/') ? '/nowhere' : file, ...rest)
    }`
  const project = new Project('store/retention', { test: { setupFiles: 'pose.ts' }, files: { 'pose.ts': pose } })
  const failAll = (LABEL, ...args) => project.run([...args, '--pool=forks'], { env: { LABEL, FAIL: '1' } })
  await failAll('1', '--maxWorkers=2')
  for (const number of '234567') await failAll(number, number === '3' ? 'b.test' : 'a.test')
  expect(labels(project)).toEqual([...'34567'])
  expect(project.runs().map((run) => Number.parseInt(path.basename(run), 10))).toEqual(Array(5).fill(process.pid))
})
