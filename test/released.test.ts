// What version 0.1.0 (commit 6419839) offered and stored keeps working.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { expect, test } from 'vitest'
import { failures, names, Project, readJson, repository, target } from './support/project'

test('every function, option, variable, flag and command', async () => {
  const project = new Project('released/program', {
    plugin: { cleanup: true, root: 'by-plugin', keepRuns: 2, auto: true },
  })
  const keptIn = (root) => project.kept(path.join(project.folder, root))
  const result = await project.run(['--pool=forks'])
  expect(failures(result), result.output).toEqual(['fails'])
  expect(result.output).not.toMatch(/Failed Suites|temp session: /)
  expect([keptIn('by-call'), keptIn('by-plugin')]).toEqual([
    ['named'],
    ['released', 'released_fails-2', 'released_fixtures-2'],
  ])
  expect(Object.keys(result.tests.fails.meta.tempSessions[0]).sort()).toEqual([
    'error',
    'file',
    'host',
    'name',
    'path',
    'reason',
    'test',
    'time',
  ])

  const env = { TEMP_SESSION_ROOT: 'by-env', TEMP_SESSION_CLEANUP: 'false' }
  await project.runGreen(['-t', 'helpers'], { env })
  const manifest = readJson(path.join(target.folder, 'node_modules/vitest-temp-session/package.json'))
  expect(manifest.bin['temp-session']).toBe('dist/cli.js')
  const outputOf = async (...args) => (await project.cli(args)).stdout
  expect(await project.listed([], { env })).toMatchObject([{ name: 'released_helpers-2', reason: 'cleanup-off' }])
  expect(await outputOf('list', '--root', 'by-call')).toContain('released.test.ts > options (cleanup: false)')
  expect(await outputOf('path', 'fails')).toMatch(/\/released_fails-2\n$/)
  for (const flag of ['-h', '--help']) expect(await outputOf(flag)).toContain('Usage:')
  for (const flag of ['-v', '--version']) expect(await outputOf(flag)).toBe(`${manifest.version}\n`)
  expect(await outputOf('clean')).toMatch(/^Removed 5 sessions from 3 runs/)
})

/** Lays out a project's folder as 0.1.0 wrote it: a failed run, one with `cleanup: false`, and a killed one. */
function withReleasedRoot() {
  const project = new Project('runs/retention')
  let hash = 0x811c9dc5
  for (const character of project.folder) hash = Math.imul(hash ^ character.charCodeAt(0), 0x01000193)
  const folder = path.join(project.root, `app-${((hash >>> 0) % 36 ** 6).toString(36).padStart(6, '0')}`)
  const namespace = process.platform === 'linux' ? fs.readlinkSync('/proc/self/ns/pid') : undefined
  for (const [name, content] of Object.entries(readJson(path.join(repository, 'fixtures/released/root.json')))) {
    const file = path.join(folder, name)
    fs.mkdirSync(content === null ? file : path.dirname(file), { recursive: true })
    if (content?.constructor === Object) fs.symlinkSync(content.link, file)
    else if (content !== null) {
      fs.writeFileSync(
        file,
        content.replace('<project>', project.folder).replace('<host>', os.hostname()).replace('<namespace>', namespace),
      )
    }
  }
  project.own()
  return project
}

test('a root in format version 1 is listed, pruned and cleaned', async () => {
  const project = withReleasedRoot()
  const stored = async () =>
    (await project.listed())
      .map(({ name, reason, path: session }) =>
        [name, reason, fs.readFileSync(path.join(session, 'label'), 'utf8')].join(' '),
      )
      .sort()
  const killed = ['Aside interrupted killed', 'a_builds interrupted killed']
  expect(await stored()).toEqual(
    [...killed, 'a_builds cleanup-off off', 'a_builds failed failed', 'b_deploys failed failed'].sort(),
  )
  expect((await project.cli(['path', 'deploys'])).stdout).toBe(`${project.keptPath('b_deploys')}\n`)

  project.configure({ keepRuns: 2 })
  await project.run(['a.test'], { env: { FAIL: '1', LABEL: 'new' } })
  expect(await stored()).toEqual([...killed, 'a_builds failed new'].sort())
  expect((await project.cli(['clean'])).stdout).toContain('Removed 3 sessions from 2 runs')
  expect(names(project.projectFolder())).toEqual([])
})
