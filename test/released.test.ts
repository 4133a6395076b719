// What versions 0.1.0 (commit 6419839), 0.2.0 (509eb57), 0.3.0 (e30c8a4), 0.4.0 (457b51b) and 0.5.0 (a23837a) stored
// can still be read and cleaned.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { expect, test } from 'vitest'
import { hasProc, names, Project, readJson, repository } from './support/project'

// A marker has this field only where there is a /proc.
const NAMESPACE = hasProc ? `"pidNamespace":"${fs.readlinkSync('/proc/self/ns/pid')}",` : ''

/** Lays out a project's folder from a record of what that version wrote. */
function withRootOf(version) {
  const project = new Project('store/retention')
  let hash = 0x811c9dc5
  for (const character of project.folder) hash = Math.imul(hash ^ character.charCodeAt(0), 0x01000193)
  const folder = path.join(project.root, `app-${((hash >>> 0) % 36 ** 6).toString(36).padStart(6, '0')}`)
  for (const [name, content] of Object.entries(
    readJson(path.join(repository, `fixtures/released/root-${version}.json`)),
  )) {
    const file = path.join(folder, name)
    fs.mkdirSync(content === null ? file : path.dirname(file), { recursive: true })
    if (content?.constructor === Object) fs.symlinkSync(content.link, file)
    else if (content !== null) {
      fs.writeFileSync(
        file,
        content
          .replace('<folder>', folder)
          .replace('<project>', project.folder)
          .replace('<host>', os.hostname())
          .replace(/"pidNamespace":"<namespace>",/, NAMESPACE),
      )
    }
  }
  project.own()
  return project
}

async function storedIn(project) {
  const labelOf = (session) => fs.readFileSync(path.join(session, 'label'), 'utf8')
  return (await project.listed()).map((session) => `${session.name} ${session.reason} ${labelOf(session.path)}`).sort()
}

test('a root that 0.1.0 wrote is listed, pruned and cleaned', async () => {
  // It has a failed run, one with `cleanup: false`, and a killed one.
  const project = withRootOf('0.1.0')
  const killed = ['Aside interrupted killed', 'a_builds interrupted killed']
  expect(await storedIn(project)).toEqual(
    [...killed, 'a_builds cleanup-off off', 'a_builds failed failed', 'b_deploys failed failed'].sort(),
  )
  expect((await project.cli(['path', 'deploys'])).stdout).toBe(`${project.keptPath('b_deploys')}\n`)

  project.configure({ keepRuns: 2 })
  await project.run(['a.test'], { env: { FAIL: '1', LABEL: 'new' } })
  expect(await storedIn(project)).toEqual([...killed, 'a_builds failed new'].sort())
  expect((await project.cli(['clean'])).stdout).toContain('Removed 3 sessions from 2 runs')
  expect(names(project.projectFolder())).toEqual([])
})

test('a root that 0.2.0 wrote is listed, pruned and cleaned', async () => {
  // It has a run with `capture`, one whose worker was killed, and one with templates and a session named `_2`.
  const project = withRootOf('0.2.0')
  const newest = ['_2 keep template', 'template_bad failed half built']
  expect(await storedIn(project)).toEqual([...newest, 'a_captured failed captured', 'a_dies interrupted killed'].sort())

  project.configure({ keepRuns: 2 })
  await project.run(['a.test'], { env: { FAIL: '1', LABEL: 'new' } })
  expect(await storedIn(project)).toEqual([...newest, 'a_builds failed new'].sort())
  expect((await project.cli(['clean'])).stdout).toContain('Removed 3 sessions from 2 runs')
  expect(names(project.projectFolder())).toEqual([])
})

test.for(['0.3.0', '0.4.0', '0.5.0'])('a root that %s wrote is listed, pruned and cleaned', async (version) => {
  // It has a run with `capture`, one whose worker was killed, and one with a template and a name that was used twice.
  const project = withRootOf(version)
  const newest = ['_2 keep numbered', 'shared failed second', 'template_bad failed half built']
  expect(await storedIn(project)).toEqual([...newest, 'a_captured failed captured', 'a_dies interrupted killed'].sort())
  expect((await project.cli(['path', 'shared'])).stdout).toMatch(/\/_2\/shared\n$/)

  project.configure({ keepRuns: 2 })
  await project.run(['a.test'], { env: { FAIL: '1', LABEL: 'new' } })
  expect(await storedIn(project)).toEqual([...newest, 'a_builds failed new'].sort())
  expect((await project.cli(['clean'])).stdout).toContain('Removed 4 sessions from 2 runs')
  expect(names(project.projectFolder())).toEqual([])
})

test.for(['0.1.0', '0.2.0', '0.3.0', '0.4.0'])(
  '`show` and `diff` take each session that %s kept, and say that it has no stored changes',
  async (version) => {
    const project = withRootOf(version)
    const sessions = await project.listed()
    const stderr = expect.stringContaining('No changes are stored')
    expect(sessions.length).toBeGreaterThan(3)
    for (const session of sessions) {
      const [shown, diff] = await Promise.all(['show', 'diff'].map((command) => project.cli([command, session.path])))
      expect(shown).toMatchObject({ code: 0, stdout: expect.stringContaining(`\n${session.path}\n`), stderr })
      expect(shown.stdout).toContain(session.error ?? session.test)
      expect(diff).toMatchObject({ code: 0, stdout: '', stderr })
    }
  },
)

test('`show`, `diff` and `shell` take what 0.5.0 kept, also in a root that has been moved', async () => {
  const project = withRootOf('0.5.0')
  const root = path.join(project.base, 'moved')
  fs.renameSync(project.root, root)
  const cli = (...args) => project.cli(['--root', root, ...args], { cwd: project.osTemp })
  const session = project.keptPaths(root).find((each) => each.endsWith('a_captured'))
  expect((await cli('list')).stdout).toContain(`captured (failed: broke), 8 B\n    ${session}\n`)
  expect(await cli('show', 'captured')).toMatchObject({
    stdout: expect.stringContaining('+ label ← a.test.js:'),
    stderr: '',
  })
  expect(await cli('diff', 'captured')).toMatchObject({ stdout: expect.stringContaining('\n+captured\n'), stderr: '' })
  expect(await cli('shell', 'captured', '--', 'cat', 'label')).toMatchObject({
    stdout: 'captured',
    stderr: expect.stringContaining('No variables are stored'),
  })
})
