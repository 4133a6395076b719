import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { errorsOf, failures, filesIn, Project, preferThreads } from '../support/project'

preferThreads()

const legacy = { 'tsconfig.json': '{ "compilerOptions": { "experimentalDecorators": true, "target": "es2022" } }' }

describe.for([
  ['standard', {}],
  ['legacy', legacy],
])('in the %s dialect', ([, files]) => {
  test('a class and a describe block give the same titles, results and kept directories', async () => {
    const outcomeOf = async (file) => {
      const project = new Project('classes/twins', { plugin: {}, files })
      const result = await project.run([file])
      expect(result.output).not.toMatch(/Failed Suites|temp session: /)
      const contents = (folder) =>
        filesIn(folder).map((name) => [name, fs.readFileSync(path.join(folder, name), 'utf8')])
      return {
        results: Object.entries(result.tests).map(([title, { status }]) => [title, status]),
        failures: failures(result),
        kept: project.kept().map((name) => [name.replace(file, ''), contents(project.keptPath(name))]),
      }
    }
    const [classes, blocks] = [await outcomeOf('classes'), await outcomeOf('blocks')]
    expect(classes).toEqual(blocks)
    expect(classes.failures).toEqual(['Shop > testFixtures', 'Shop > slow'])
    expect(classes.kept.map(([name]) => name)).toEqual(expect.arrayContaining(['_Shop', '_Shop_is_retried', 'uploads']))
  })

  test("the class's session spans each instance's life in concurrent tests", async () => {
    const project = new Project('classes/hooks', { plugin: files === legacy ? undefined : {}, files })
    await project.runGreen(['concurrent'])
    expect(project.kept()).toEqual([])
  })

  test('the listing matches the run, whatever the syntax, and code that only uses our names is untouched', async () => {
    const project = new Project('classes/syntax', { plugin: {}, files })
    const run = Object.keys((await project.runGreen()).tests)
    const { stdout, output } = await project.start(['list', '--json']).done
    expect(
      JSON.parse(stdout)
        .map(({ name }) => name)
        .sort(),
      output,
    ).toEqual(run.sort())
    expect(run).toEqual(expect.arrayContaining(['Awkward > through a namespace', 'Expression > testLogin']))
  })

  test('what looks like a test or a hook and does not run draws one warning, with the fix', async () => {
    const project = new Project('classes/oversights', { plugin: {}, files, test: { setupFiles: 'setup.ts' } })
    const { stderr } = await project.runGreen()
    const warnings = [
      /Slips\.beforeAll never runs\. Make it static/,
      /Slips\.setUp never runs\. Name it beforeEach/,
      /Slips\.testStatic never runs\. Remove `static`/,
      /Slips\.testGenerator never runs, as it is a generator/,
      /Slips\.testTwo is one test, and only its lowest @testCase counts/,
      /Slips\.testArrow never runs\. Write it as a method/,
      /Slips asks for the fixture 'database'/,
      /'Forgotten' never reached describeClass/,
      /'AlsoForgotten' never reached describeClass/,
    ]
    expect(stderr.match(/^temp session: .*/gm)).toEqual(warnings.map((warning) => expect.stringMatching(warning)))
  })

  test('each method is listed at its line', async () => {
    const project = new Project('classes/lines', { plugin: {}, files })
    const { stdout, output } = await project.start(['list', '--includeTaskLocation', '--json']).done
    expect(
      JSON.parse(stdout).map(({ name, location }) => [name, location.line]),
      output,
    ).toEqual([
      ['Lines > testInherited', 14],
      ['Lines > testOne', 7],
      ["Lines > isn't named so", 10],
      ['Renamed > has a decorator of another name', 17],
    ])
  })
})

test("a class's hooks have the order, timeouts, errors and view of the result of Vitest's own", async () => {
  const outcomeOf = async (file) => {
    const project = new Project('classes/hooks', { plugin: {} })
    const result = await project.run([file, '--hookTimeout=1500'])
    return {
      errors: Object.fromEntries(failures(result).map((title) => [title, errorsOf(result, title).length])),
      events: fs.readFileSync(path.join(project.folder, 'events.log'), 'utf8').split('\n'),
    }
  }
  const [classes, blocks] = await Promise.all([outcomeOf('classes'), outcomeOf('blocks')])
  expect(classes).toEqual(blocks)
  expect(classes.errors).toEqual({
    'Hooks > times out': 1,
    'Hooks > beforeEach hangs': 1,
    'Hooks > beforeEach throws': 1,
    'Hooks > both throw': 2,
    'Hooks > outer hook throws': 1,
  })
  expect(classes.events).toContain('times out: afterEach sees fail')
})

test('a method is run by its line, and the listing follows an edit to a base class', async () => {
  const project = new Project('classes/lines', { plugin: {} })
  await project.start(['list']).done
  for (const [line, title] of [
    [7, 'Lines > testOne'],
    [10, "Lines > isn't named so"],
  ]) {
    await project.runGreen([`lines.test.ts:${line}`], { only: [title] })
  }
  project.write({ 'base.ts': 'export class Base { testAddedLater() {} }' })
  expect((await project.start(['list']).done).stdout).toContain('Lines > testAddedLater')
})
