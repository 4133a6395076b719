import fs from 'node:fs'
import path from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { Project, until } from '../support/project'

/** Each test file logs its name when it runs. */
const testFiles = (bodies) =>
  Object.fromEntries(
    Object.entries(bodies).map(([name, body]) => [
      `${name}.test.ts`,
      `import fs from 'node:fs'
      import { expect } from 'vitest'
      import { template, tempSession, test } from 'vitest-temp-session'
      test('${name}', async ({ tmp }) => {
        fs.appendFileSync(process.env.LOG, '${name} ')
        ${body}
      })`,
    ]),
  )

class Watcher {
  #runs = 0

  constructor(project, args = []) {
    this.project = project
    this.log = path.join(project.base, 'log')
    project.write({ ...testFiles({ idle: '' }), '../log': '' })
    this.process = project.start(['--watch', ...args], { env: { LOG: this.log } })
    onTestFinished(this.process.kill)
  }

  /** Calls `change` with a way to resolve paths, waits for `runs` more runs, and gives the test files that ran. */
  async after(change, runs = 1) {
    change((file) => path.join(this.project.folder, file))
    this.#runs += runs
    const { seen } = this.process
    await until(() => seen.output.match(/(Waiting|Watching) for file changes/g)?.length >= this.#runs).catch(
      (cause) => {
        throw new Error(`Run ${this.#runs} did not come:\n${seen.output}`, { cause })
      },
    )
    const names = fs.readFileSync(this.log, 'utf8').match(/\S+/g) ?? []
    fs.truncateSync(this.log)
    return names.sort()
  }

  afterEditOf(file) {
    return this.after((at) => fs.appendFileSync(at(file), '\n'))
  }

  /** A rerun that should not come would be before this one, or part of it. */
  async expectIdle() {
    await new Promise((resolve) => setTimeout(resolve, 300))
    expect(await this.afterEditOf('idle.test.ts'), this.process.seen.output).toEqual(['idle'])
  }
}

const empty = (...files) => Object.fromEntries(files.map((file) => [file, '']))

test('a change in a folder reruns just the test files that used it', async () => {
  const bodies = {
    expects: "tmp.write('a', ''); await expect(tmp).toMatchFolderSnapshot('expected')",
    from: "tempSession({ from: 'fixtures/app', ignore: ['*.log'] }).open()",
    copies: "tmp.copy('fixtures/app/src'); tmp.copy('fixtures/one.txt')",
    imports: "await import('./fixtures/app/src/module.js')",
  }
  const files = empty('expected/a', 'fixtures/one.txt', 'fixtures/app/.env', 'fixtures/app/src/module.js')
  const project = new Project(undefined, { plugin: {}, files: { ...files, ...testFiles(bodies) } })
  const watcher = new Watcher(project)
  expect(await watcher.after(() => {})).toEqual(['copies', 'expects', 'from', 'idle', 'imports'])

  expect(await watcher.afterEditOf('expected/a')).toEqual(['expects'])
  expect(watcher.process.seen.output).toMatch(/RERUN +expected\b/)
  expect(await watcher.afterEditOf('expected/.new')).toEqual(['expects'])
  expect(await watcher.after((at) => fs.rmSync(at('expected/a')))).toEqual(['expects'])
  expect(await watcher.afterEditOf('fixtures/app/.env')).toEqual(['from'])
  expect(await watcher.afterEditOf('fixtures/one.txt')).toEqual(['copies'])
  expect(await watcher.after((at) => fs.mkdirSync(at('fixtures/app/src/new')))).toEqual(['copies', 'from'])
  expect(await watcher.afterEditOf('fixtures/app/src/module.js')).toEqual(['copies', 'from', 'imports'])
  // The folder is written again, which causes no further run.
  expect(await watcher.after((at) => fs.rmSync(at('expected'), { recursive: true }))).toEqual(['expects'])
  project.write(empty('fixtures/app/ignored.log', 'fixtures/application', 'expected/.DS_Store'))
  await watcher.expectIdle()
})

test('that includes a folder outside the root, behind a link or under a template, and one that was missing', async () => {
  const copiesTemplate = "tmp.copy(await template('built', (folder) => folder.copy('seed')))"
  const bodies = {
    outside: "tmp.copy('../shared')",
    linked: "tmp.copy('fixture', '.')",
    builds: copiesTemplate,
    shares: copiesTemplate,
    early: "tmp.copy('later')",
  }
  const files = { ...empty('../shared/a', 'fixture/a', 'common/a', 'seed/a'), ...testFiles(bodies) }
  const project = new Project(undefined, { plugin: {}, files })
  fs.symlinkSync('../common', path.join(project.folder, 'fixture/link'))
  const watcher = new Watcher(project)
  await watcher.after(() => {})
  expect(await watcher.afterEditOf('common/a')).toEqual(['linked'])
  expect(await watcher.afterEditOf('seed/a')).toEqual(['builds', 'shares'])
  expect(await watcher.afterEditOf('../shared/a')).toEqual(['outside'])
  expect(await watcher.after((at) => fs.mkdirSync(at('later')))).toEqual(['early'])
  await watcher.expectIdle()
})

test("a fixture's package.json reruns only its users, unless it can matter to others", async () => {
  const bodies = {
    fixture: "tmp.copy('app'); tmp.copy('lib')",
    imports: "await import('./lib/package.json')",
    whole: "tmp.copy('.', 'all', { ignore: ['app', '*.test.ts'] })",
  }
  const files = { 'app/package.json': '{}', 'lib/package.json': '{}', ...testFiles(bodies) }
  const watcher = new Watcher(new Project(undefined, { plugin: {}, files }))
  const all = await watcher.after(() => {})
  expect(await watcher.afterEditOf('app/package.json')).toEqual(['fixture'])
  expect(await watcher.afterEditOf('lib/package.json')).toEqual(all)
  expect(await watcher.afterEditOf('package.json')).toEqual(all)
})

test('a package.json that is no fixture reruns all, also if it changes during a run', async () => {
  // The test edits the file only while it is still `{}`, or each rerun would cause another.
  const edit = "if (fs.statSync('lib/package.json').size === 2) fs.appendFileSync('lib/package.json', ' ')"
  const project = new Project(undefined, { plugin: {}, files: { 'lib/package.json': '{}' } })
  const watcher = new Watcher(project)
  await watcher.after(() => {})
  expect(await watcher.after(() => project.write(testFiles({ edit })), 2)).toEqual(['edit', 'edit', 'idle'])
})

test('it works for the projects of a root config', async () => {
  const files = {
    ...testFiles({ 'one/a': "tmp.copy('data')", 'two/b': "tmp.copy('data')" }),
    ...empty('one/data', 'two/data'),
  }
  const watcher = new Watcher(new Project(undefined, { plugin: {}, test: { projects: ['one', 'two'] }, files }))
  await watcher.after(() => {})
  expect(await watcher.afterEditOf('two/data')).toEqual(['two/b'])
})

test('an update reruns only the other users of its folder, even if the output is never the same', async () => {
  const bodies = {
    updates: `tmp.write({ 'package.json': String(Math.random()), [Math.random()]: '' })
      await expect(tmp).toMatchFolderSnapshot('expected')`,
  }
  const project = new Project(undefined, {
    plugin: {},
    files: { ...testFiles(bodies), ...empty('expected/package.json') },
  })
  const watcher = new Watcher(project, ['-u'])
  await watcher.after(() => {})
  await watcher.expectIdle()
  expect(await watcher.after(() => project.write(testFiles({ reads: "tmp.copy('expected')" })))).toEqual(['reads'])
  expect(await watcher.after((at) => fs.appendFileSync(at('updates.test.ts'), '\n'), 2)).toEqual(['reads', 'updates'])
  await watcher.expectIdle()
})

test('a change during a run gets a rerun, but not for ever, and a folder that a test made and removed gets none', async () => {
  const bodies = {
    writes: "tmp.copy('fixture'); fs.appendFileSync('fixture/a', 'x')",
    temporary: "fs.mkdirSync('own'); tmp.copy('own'); fs.rmdirSync('own')",
    session: "const other = tempSession({ cleanup: false }); tmp.copy(other.path); other.write('a', '')",
  }
  const project = new Project(undefined, { plugin: {}, files: { ...testFiles(bodies), ...empty('fixture/a') } })
  const watcher = new Watcher(project)
  expect(await watcher.after(() => {}, 3)).toEqual(['idle', 'session', 'temporary', 'writes', 'writes', 'writes'])
  await watcher.expectIdle()
  expect(watcher.process.seen.output).toContain("/fixture' has changed during three runs in a row")
})

test('outside watch mode, no folder is noted', async () => {
  const files = { ...testFiles({ a: "tmp.copy('data'); console.log('noted', Object.keys(task.file.meta))" }), data: '' }
  files['a.test.ts'] = files['a.test.ts'].replace('{ tmp }', '{ tmp, task }')
  const project = new Project(undefined, { plugin: {}, files })
  const { output } = await project.runGreen([], { env: { LOG: '../log' } })
  expect(output).toMatch(/noted .*tempSessionRuns/)
  expect(output).not.toContain('tempSessionFolders')
})
