import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { failures, listingOf, names, Project, until, withShortTempDir } from '../support/project'

const read = (project, file) => fs.readFileSync(path.join(project.folder, file), 'utf8')

function isAlive(pid) {
  const { stdout } = spawnSync('ps', ['-o', 'stat=', '-p', pid], { encoding: 'utf8' })
  return /^\s*[^Z\s]/.test(stdout)
}

/** The labels of the servers that are still running. It stops them. */
function takeSurvivors(project) {
  const servers = [...read(project, 'pids.log').matchAll(/^(.*) (\d+)$/gm)].filter(([, , pid]) => isAlive(pid))
  for (const [, , pid] of servers) process.kill(Number(pid), 'SIGKILL')
  return servers.map(([, label]) => label)
}

describe.for(['forks', 'threads', 'vmThreads'])('in %s', (pool) => {
  const project = new Project('session/children')
  let result
  let survivors
  beforeAll(async () => {
    result = await project.run(['failures', `--pool=${pool}`, '--testTimeout=30000'])
    survivors = takeSurvivors(project)
  })

  test("a failed test's child is stopped after its clean-up, unless later tests may share it", () => {
    expect(
      failures(result).filter((title) => !title.endsWith('> fails')),
      result.output,
    ).toEqual([])
    expect(failures(result)).toHaveLength(9)
  })

  test('the failure names it, and lists what it wrote last', () => {
    expect(result.output).toMatch(/^temp session: stopped \S+ \S+server\.cjs --root=<tmp>\/app$/m)
    expect(listingOf(result, 'a child that got the path as its working directory > fails')).toContain('+ last-words')
    expect(result.output).not.toContain('could not')
    expect(result.stderr).toContain('not handled while a child process was stopped: Command failed: sleep 100\n')
  })

  test('only a child that belongs to no session outlives the worker', () => expect(survivors).toEqual(['left', 'left']))

  test("at the worker's end, children are stopped after its fixtures, and what they created again is removed", async () => {
    const project = new Project('session/children')
    const { stderr } = await project.runGreen(['worker-end', `--pool=${pool}`])
    expect([takeSurvivors(project), read(project, 'pids.log.teardown'), stderr]).toEqual([[], 'true', ''])
    expect(project.kept()).toEqual(['worker-end_finds_the_folder_created_again'])
  })
})

test("esbuild's service goes on working after the test that started it under `cwd` has failed", async () => {
  const result = await new Project('session/children').run(['esbuild', '--pool=forks'])
  expect([failures(result), result.tests['uses the same service'].status], result.output).toEqual([['fails'], 'passed'])
  expect(result.output).not.toContain('stopped')
})

test('without /proc, as on a Mac, a child and its descendants are stopped', async () => {
  const setup = `const fs = process.getBuiltinModule('node:fs')
    for (const name of ['readFileSync', 'readlinkSync']) {
      const real = fs[name]
      fs[name] = (file, ...rest) => real(String(file).startsWith('/proc/') ? '/nowhere' : file, ...rest)
    }`
  const project = new Project('session/children', { test: { setupFiles: 'setup.js' }, files: { 'setup.js': setup } })
  const result = await project.run(['failures', '-t', 'through a shell'])
  expect([failures(result).length, takeSurvivors(project), result.output.includes('stopped')]).toEqual([1, [], true])
})

test('without `ps`, the child itself is stopped, with a warning', async () => {
  const project = new Project('session/children')
  const args = ['failures', '-t', 'in an argument', '--pool=forks']
  const result = await project.run(args, { env: { PATH: project.folder } })
  expect([failures(result).length, takeSurvivors(project)], result.output).toEqual([1, []])
  expect(result.stderr).toContain("could not list a child's descendants with `ps`")
})

test("a failed test's child that only inherited the session as its working directory runs on", async () => {
  const scenario = `import { expect, test } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    import { isUp, start } from './start'
    let server
    test('fails', async () => {
      server = await tempSession({ cwd: true }).run(() => start('inherited'))
      throw new Error('planned')
    })
    test('afterwards', async () => expect(await isUp(server)).toBe(true))`
  const project = new Project('session/children', { scenario })
  const result = await project.run(['--pool=forks'])
  expect([failures(result), takeSurvivors(project)], result.output).toEqual([['fails'], []])
})

describe('a folder that a daemon creates again after its run is removed', () => {
  const scenario = `import { execSync } from 'node:child_process'
    import { test } from 'vitest-temp-session'
    test('starts a daemon', ({ tmp }) => {
      const wait = 'for n in $(seq 600); do [ -e go ] && break; sleep 0.1; done'
      if (process.env.DAEMON) execSync('(' + wait + '; mkdir -p "$TMPDIR" "$SESSION"; touch "$SESSION/log" done) >/dev/null 2>&1 &', {
        env: { ...process.env, SESSION: tmp.path }, detached: true })
    })`

  test.for([
    ['by a later run', (project) => project.runGreen()],
    ['by clean', (project) => project.cli(['clean'])],
    ['by clean --all elsewhere', (project) => project.cli(['clean', '--all'], { cwd: project.osTemp })],
  ])('%s', async ([, removeIt]) => {
    const project = withShortTempDir(new Project(undefined, { scenario, plugin: { capture: true } }))
    // Such a folder counts as live while the process whose id is in its name does.
    project.isCold = true
    await project.runGreen([], { env: { DAEMON: '1' } })
    expect(project.runs()).toEqual([])
    project.write({ go: '' })
    await until(() => names(project.folder).includes('done'))
    const folders = () => [project.runs().length, names(project.root).filter((name) => name.startsWith('t-')).length]
    expect(folders()).toEqual([1, 1])
    await removeIt(project)
    expect(folders()).toEqual([0, 0])
  })
})
