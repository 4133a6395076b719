import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { blocksOf, examplesOf, read, sectionsOf } from './support/examples.js'
import { failures, listingOf, names, Project, repository, target, until, withShortTempDir } from './support/project'

// Some examples change the working directory or the home.
const FORKS = ['--pool=forks']
const projectOf = (text) => new Project(undefined, { files: examplesOf(text) })

/** The projects of these tests find their packages in a folder above them. A user's has them in its own. */
function withPackages(project) {
  fs.symlinkSync(path.join(target.folder, 'node_modules/vitest'), path.join(project.folder, 'node_modules/vitest'))
  return project
}

describe('the README', () => {
  const readme = read('README.md')

  test('has a first example that needs no config, and prints what the README shows', async () => {
    const project = projectOf(readme.slice(0, readme.indexOf('```text')))
    const { output } = await project.run()
    const [shown] = blocksOf(readme, 'text')
    const run = /^\/tmp\/.*(?=\/)/m.exec(shown)[0]
    expect(output).toContain(shown.replace(run, project.runs()[0]))
  })

  test('has examples that run together', async () => {
    const project = projectOf(readme)
    const result = await project.run(FORKS)
    expect(failures(result), result.output).toEqual(['saves the port'])
    expect(Object.keys(result.tests).sort()).toEqual(['BuildTestCase > testOutput', 'a block', 'saves the port'])
    expect(project.kept()).toEqual(['tests_config_saves_the_port', 'tests_ways_BuildTestCase_testOutput'])
    expect(result.output).toContain(`_saves_the_port\n${blocksOf(readme, 'text')[1]}`)
    expect((await project.cli(['diff', 'saves the'])).stdout).toContain('+{"port":8080}')
  })
})

describe('the guide', () => {
  const sections = sectionsOf(read('docs/guide.md'))

  test.for(Object.keys(sections))('%s: the examples pass, with no warning and nothing kept', async (title) => {
    const project = withPackages(projectOf(sections[title]))
    const { output } = await project.runGreen(FORKS)
    expect(output).not.toContain('temp session')
    expect(project.kept()).toEqual([])
  })

  test('a folder of expected files takes CRLF for LF, and fails as the guide shows', async () => {
    const section = sections['Compare with a folder of expected files']
    const project = projectOf(section)
    project.write({ 'tests/expected/app/index.js': "export * from './a.js'\r\n" })
    await project.runGreen()
    project.write(examplesOf(section.replace('./a.js', './b.js').replace('dist/build.log', 'dist/b.js')))
    expect((await project.run()).output).toContain(blocksOf(section, 'text')[0])
  })

  test("a copied fixture finds the project's packages only by the link, or with a root in the project", async () => {
    const section = sections['Let a fixture import your packages']
    const project = withShortTempDir(withPackages(projectOf(section)))
    await project.runGreen()
    project.write(examplesOf(section.replace(/, files: .*\)\) }/, '')))
    expect((await project.run()).output).toContain('Cannot find package')
    project.configure({ root: '.sessions' })
    await project.runGreen()
  })

  test('after a checkpoint, a failure lists what the guide shows', async () => {
    const section = sections['See only what the code did']
    const { output } = await projectOf(section.replace('.toEqual(', '.not.toEqual(')).run(FORKS)
    expect(output).toContain(`_it_is_given\n${blocksOf(section, 'text')[0]}`)
  })

  test("in a copy of the repository, git's plumbing works, no other test's push shows, and a snapshot is portable", async () => {
    const file = 'tests/release.test.ts'
    const recipe = examplesOf(sections['Build a git repository once'])[file]
    const more = `
      test('diff-index', ({ repo }) => expect(sh('git diff-index HEAD', repo.resolve('app'))).toBe(''))
      test('apply', ({ repo }) => {
        repo.write('removal.patch', sh('git show -R HEAD', repo.resolve('app')))
        sh('git apply --index ../removal.patch', repo.resolve('app'))
        expect(repo.exists('app/src/a.ts')).toBe(false)
      })
      test('ls-remote', ({ repo }) => expect(sh('git ls-remote origin', repo.resolve('app'))).toBe(''))`
    const projectWith = (code) => new Project(undefined, { files: { [file]: code + more } })
    const project = projectWith(recipe)
    await project.runGreen(FORKS)
    const snapshot = fs.readFileSync(path.join(project.folder, 'tests/__snapshots__/release.test.ts.snap'), 'utf8')
    expect(snapshot.replace(/\s+/g, ' ')).toContain('= ` "src/b.ts (no final newline) export {} " `;')
    const stale = projectWith(recipe.replace('git update-index --refresh', 'true'))
    expect(failures(await stale.run(FORKS))).toEqual(['diff-index', 'apply'])
  })

  test('the server of a test that fails before its clean-up is registered is stopped, and named as the guide shows', async () => {
    const section = sections['Test a server']
    const { output } = await projectOf(section.replace(/tmp\.defer.*/, '').replace('.toBe(', '.not.toBe(')).run(FORKS)
    expect(output.replace(/stopped \S+ \S+(?=\/bin\/serve)/, 'stopped /usr/bin/node /shop')).toContain(
      blocksOf(section, 'text')[0],
    )
  })

  test('with the home in the working folder, npm packs its own logs', async () => {
    const section = sections['Keep a tool out of your real home']
    const project = projectOf(section.replace("home: 'home'", "home: 'app'"))
    expect((await project.run(FORKS)).output).toMatch(/"path.*\.npm\/_logs/)
  })

  test('without the setup file, a module that reads the home at import writes to the real one', async () => {
    const project = projectOf(sections['Give the whole suite a home of its own'])
    await project.runGreen(FORKS)
    expect(names(project.base)).not.toContain('.shop-token')
    project.configure(undefined)
    await project.run(FORKS)
    expect(names(project.base)).toContain('.shop-token')
  })

  test('in watch mode, an edit to the fixture folder or the tool reruns the test', async () => {
    const project = projectOf(sections['Test a command-line tool'])
    const watcher = project.start(['--watch'])
    onTestFinished(watcher.kill)
    const runs = () => watcher.seen.output.match(/(Waiting|Watching) for file changes/g)?.length
    for (const [index, file] of ['bin/unvar.mjs', 'fixtures/app/src/modern.js'].entries()) {
      await until(() => runs() === index + 1)
      fs.appendFileSync(path.join(project.folder, file), '\n')
    }
    await until(() => runs() === 3)
    expect(watcher.seen.output).toMatch(/RERUN +bin\/unvar\.mjs.*1 passed.*RERUN +fixtures\/app.*1 failed/s)
  })
})

describe('the migration page', () => {
  const page = read('docs/migration.md')

  test('has a one-line move that removes the folder after a pass, and keeps it after a failure', async () => {
    const project = projectOf(page)
    await project.runGreen()
    expect(project.kept()).toEqual([])
    project.write(examplesOf(page.replace('.toEqual(', '.not.toEqual(')))
    expect(listingOf(await project.run(), 'saves a note')).toEqual(['+ note.txt', '  index.txt'])
    expect(project.read('tests_notes_saves_a_note', 'note.txt')).toBe('text')
  })

  test('is right that a title can satisfy toThrow(), unless the session has a name', async () => {
    const source = `import { expect, test } from 'vitest'
      import { tempSession } from 'vitest-temp-session'
      for (const name of [undefined, 'work'])
        test('refuses a symlink: ' + name, () => expect(() => tempSession({ name }).read('none')).toThrow(/symlink/))`
    const result = await new Project(undefined, { files: { 'a.test.js': source } }).run()
    expect([failures(result), Object.keys(result.tests).length]).toEqual([['refuses a symlink: work'], 2])
  })
})

test('the examples of the API page pass, and keep nothing', async () => {
  const project = projectOf(read('docs/api.md'))
  const { output } = await project.runGreen(FORKS)
  const files = Object.keys(examplesOf(read('docs/api.md'))).filter((file) => file.endsWith('.test.ts'))
  expect(output).toMatch(new RegExp(`Test Files +${files.length} passed`))
  expect(project.kept()).toEqual([])
})

test('links between pages lead somewhere', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title.toLowerCase().replaceAll('`', '').replaceAll(' ', '-'),
    )
  for (const page of [
    'README.md',
    'CHANGELOG.md',
    ...names(path.join(repository, 'docs')).map((name) => `docs/${name}`),
  ]) {
    for (const [, file, anchor] of read(page).matchAll(/\]\(([\w./]*)(?:#([\w-]+))?\)/g)) {
      const linked = file ? path.join(path.dirname(page), file) : page
      expect(fs.existsSync(path.join(repository, linked)), `${page}: ${file}`).toBe(true)
      if (anchor) expect(anchorsOf(linked), `${page}: ${file}#${anchor}`).toContain(anchor)
    }
  }
})

test('the API page names everything that the package exports', () => {
  const exported = [...read('src/index.ts').matchAll(/^export (?:type )?\{([^}]*)/gm)].flatMap(([, list]) =>
    list.match(/\w+(?=,|\s*$)/g),
  )
  expect(exported.length).toBeGreaterThan(20)
  expect(exported.filter((name) => !new RegExp(`\`@?${name}\\b`).test(read('docs/api.md')))).toEqual([])
})
