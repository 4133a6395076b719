import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { hasProc, names, Project, readJson, until } from '../support/project'

const DAY = 24 * 60 * 60 * 1000
const markerOf = (run) => path.join(run, '.temp-session/run.json')
const fail = (project, LABEL) => project.run(['a.test'], { env: { LABEL, FAIL: '1' } })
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
async function failedRuns(project, [first, ...others]) {
  await fail(project, first)
  const [run] = project.runs()
  const startedAt = Date.parse(readJson(markerOf(run)).startedAt)
  for (const [index, other] of others.entries()) {
    const copy = run + other
    fs.cpSync(run, copy, { recursive: true })
    fs.writeFileSync(path.join(copy, 'a_builds/label'), other)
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
    })
  })

  test('five runs that kept something stay, and green runs neither evict nor pile up', async () => {
    const project = new Project('store/retention', { plugin })
    await failedRuns(project, '12345')
    await fail(project, '6')
    expect(labels(project)).toEqual([...'23456'])
    for (const _ of '12') await project.runGreen(['a.test'])
    expect(labels(project)).toEqual([...'23456'])
    expect(project.runs()).toHaveLength(plugin ? 5 : 6)
    expect(label(path.join(project.projectFolder(), 'latest/a_builds'))).toBe('6')
  })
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
