import { expect, test } from 'vitest'
import { Project } from '../support/project'

const SPIES = 'each-kind.test.ts > spies on its \\u001b[31moutput'
const isFolder = (key) => `'${key}' is a folder, as its value is an object`
const WARNINGS = [
  [isFolder('top.json'), 'each-kind.test.ts'],
  ['the field Slips.testInField never runs', 'each-kind.test.ts > Slips > testFirst'],
  [isFolder('a.json'), 'each-kind.test.ts > is retried > and loops'],
  [isFolder('slow.json'), 'each-kind.test.ts > among others > is slow'],
  [isFolder('a.json'), SPIES],
  [isFolder('b.json'), SPIES],
  [isFolder('c.json'), SPIES],
]

const warningsIn = (text) =>
  [...text.matchAll(/^temp session: (.*?)\. [A-Z].*\n {2}in (.*)/gm)].map((match) => match.slice(1))

test.for([
  ['by default', [], {}, undefined],
  ['under --silent, with the plugin', ['--silent'], {}, {}],
  ['in a thread', ['--silent', '--pool=threads'], {}, undefined],
  ['for a coding agent', [], { AI_AGENT: 'x' }, undefined],
])('each warning is printed once on stderr, with its file and test: %s', async ([, args, env, plugin]) => {
  const project = new Project('vitest/warnings', { plugin })
  const { code, stdout, stderr, output } = await project.runToEnd(['run', ...args], { env })
  expect([code, warningsIn(stderr)], output).toEqual([0, WARNINGS])
  expect(stdout).not.toContain('temp session: ')
})

test('a report on stdout stays whole, and a warning names its project', async () => {
  const projects = [{ test: { name: 'one' } }]
  // Vitest 5 writes this report to a file unless told otherwise.
  const project = new Project('vitest/warnings', { test: { projects, reporters: [['json', { stdout: true }]] } })
  const { stdout, stderr } = await project.runToEnd(['run'])
  expect(JSON.parse(stdout).success).toBe(true)
  expect(warningsIn(stderr)).toEqual(WARNINGS.map(([problem, place]) => [problem, `[one] ${place}`]))
})

test("capture's hint arrives under --silent", async () => {
  const source = `import fs from 'node:fs'
    import { test } from 'vitest'
    test('builds', () => { fs.mkdirSync('out'); throw new Error('broke') })`
  const project = new Project(undefined, { plugin: { capture: true }, files: { 'a.test.js': source } })
  const { stderr } = await project.runToEnd(['run', '--silent'])
  expect(warningsIn(stderr)).toEqual([[expect.stringContaining('wrote in the project'), 'a.test.js > builds']])
})
