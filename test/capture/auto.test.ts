import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { failures, listingOf, names, Project, withShortTempDir } from '../support/project'

const links = (project) => names(project.root).filter((name) => !name.startsWith('app-'))

test('what unedited tests put in the OS temp dir is removed on a pass and kept on a failure', async () => {
  const project = withShortTempDir(new Project('capture/auto', { plugin: { auto: true } }))
  const result = await project.run(['unedited'])
  expect(failures(result), result.output).toEqual(['hooks > fails', 'fails and writes nothing'])
  expect(result.output).not.toContain('Failed Suites')
  expect(project.kept()).toEqual(['unedited_hooks_fails'])
  expect(names(project.keptPath('unedited_hooks_fails'))).toEqual(['after', 'before', 'child'])
  expect(result.tests['fails and writes nothing'].meta).toEqual({})
})

test("a kept session's short link lasts as long as the session", async () => {
  const project = withShortTempDir(new Project('capture/auto', { plugin: { auto: true, root: 'sessions' } }))
  await project.run(['unedited'])
  const targets = links(project).map((name) => fs.realpathSync(path.join(project.root, name)))
  expect(targets).toEqual(project.keptPaths(path.join(project.folder, 'sessions')))
  expect(targets).toHaveLength(1)
  fs.symlinkSync('/nowhere', path.join(project.root, 'users-own-12'))
  await project.cli(['clean'])
  expect(links(project)).toEqual(['users-own-12'])
})

test('sockets work under a long OS temp dir too', async () => {
  const project = new Project('capture/auto', { plugin: { auto: true } })
  const long = path.join(project.osTemp, 'x'.repeat(40))
  project.write({ [`${long}/.keep`]: '' })
  await project.runGreen(['unedited', '-t', 'sss'], { env: { TMPDIR: long }, only: ['s'.repeat(200)] })
})

test('currentSession() returns it, also in concurrent tests', async () => {
  const project = withShortTempDir(new Project('capture/auto', { plugin: { auto: true } }))
  await project.runGreen(['current-session'])
  expect([project.runs(), links(project)]).toEqual([[], []])
})

test.for([false, true])("its session's methods are set-up for the listing (capture: %s)", async (capture) => {
  const result = await withShortTempDir(new Project('capture/auto', { plugin: { auto: true, capture } })).run([
    'set-up-with-methods',
  ])
  const lines = ['+ added', '~ edited', '- sub/deleted', '  same']
  expect(listingOf(result, 'edits one file and deletes another')).toEqual(lines)
  expect(listingOf(result, 'deletes the only file')).toEqual(['- only'])
})

test('with `capture` too, clean-up after a checkpoint is undone before the comparison', async () => {
  const project = withShortTempDir(new Project('capture/auto', { plugin: { auto: true, capture: true } }))
  const result = await project.run(['set-up-with-methods'])
  const linesOf = (what) => listingOf(result, `edits one file after a checkpoint, and cleans up ${what}`)
  expect(linesOf('a folder')).toEqual(['~ work/edited', '  work/same'])
  expect(linesOf('the session')).toEqual(['~ edited', '  same'])
})

test("in Cloudflare's runtime, `capture` and `auto` do nothing", async () => {
  const files = {
    'workerd.cjs': "Object.defineProperty(globalThis, 'navigator', { value: { userAgent: 'Cloudflare-Workers' } })",
    'a.test.js': `import os from 'node:os'
      import { expect, test } from 'vitest'
      test('has the usual temp dir', () => expect(os.tmpdir()).toBe(process.env.USUAL))`,
  }
  const project = new Project(undefined, { plugin: { auto: true, capture: true }, files })
  const env = { NODE_OPTIONS: `--require=${project.folder}/workerd.cjs`, USUAL: project.osTemp }
  expect((await project.runGreen(['--pool=forks', '--environment=node'], { env })).output).not.toContain('temp session')
})
