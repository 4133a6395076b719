import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { isMatrix, Project, preferThreads } from '../support/project'

preferThreads()

const config = (plugin) => `import { tempSessionPlugin } from 'vitest-temp-session/plugin'
  const reporter = { onTestRunEnd(modules) {
    const annotations = modules.flatMap((module) => [...module.children.allTests()]).flatMap((test) => test.annotations())
    const attached = annotations.filter(({ attachment }) => attachment)
    console.log('ATTACHED', JSON.stringify(attached.map(({ message, attachment }) => ({ message, ...attachment }))))
  } }
  export default { plugins: [tempSessionPlugin(${JSON.stringify(plugin)})], test: { reporters: ['default', reporter] } }`
const attaching = (plugin = { attach: ['**/*.log', '**/*.png'] }) =>
  new Project('attachments', { files: { 'vitest.config.ts': config(plugin) } })
const attachedIn = ({ stdout }) => JSON.parse(/^ATTACHED (.*)/m.exec(stdout)[1])

test("a failure's matching files are attached, never through a link, and survive merging", async () => {
  const project = attaching()
  await project.runToEnd(['run', 'matching-files.test', '--reporter=blob'])
  const merged = await project.start(['--run', '--merge-reports']).done
  const attached = attachedIn(merged)
  expect(attached.map(({ message, contentType }) => [message, contentType])).toEqual([
    ['shot.png', 'image/png'],
    ['<img src=x onerror="window.isHacked=true">.log', 'text/plain'],
    ['logs/build.log', 'text/plain'],
  ])
  expect(Buffer.from(attached[2].body, 'base64').toString()).toBe('the build broke: café')
  expect(merged.output).toContain('not attached: link.log (a link)')
})

test('attachments are bounded, and off by default', async () => {
  const result = await attaching().runToEnd(['run', 'too-much'])
  expect(attachedIn(result)).toHaveLength(20)
  expect(result.output).toMatch(
    /not attached: 00\.log \(over 10 MB in all\), 30\.log \(over 20 files\).* and 6 more files/,
  )
  expect(attachedIn(await attaching({}).runToEnd(['run', 'matching-files.test']))).toEqual([])
})

test("the JUnit report names each attached file in its test's system-out", async () => {
  const project = new Project('attachments', { plugin: { attach: ['logs/*'], root: 'kept' } })
  const linesWith = async (env) => {
    await project.run(['matching-files.test', '--reporter=junit', '--outputFile.junit=junit.xml', '--silent'], { env })
    const [, output] = /name="builds".*?<system-out>(.*?)<\/system-out>/s.exec(
      fs.readFileSync(path.join(project.folder, 'junit.xml'), 'utf8'),
    )
    return output.match(/(?<=^\[\[ATTACHMENT\|).*(?=\]\]$)/gm)
  }
  const [absolute] = await linesWith({})
  const [relative] = await linesWith({ CI_PROJECT_DIR: project.folder })
  expect([path.isAbsolute(absolute), path.isAbsolute(relative)]).toEqual([true, false])
  for (const file of [absolute, relative]) {
    expect(fs.readFileSync(path.resolve(project.folder, file), 'utf8')).toBe('the build broke: café')
  }
  expect((await project.run(['matching-files.test'])).output).not.toContain('[[ATTACHMENT')
})

test('images come first, also from a second session and among too many logs', async () => {
  const source = `import { tempSession, test } from 'vitest-temp-session'
    test('fails', ({ tmp }) => {
      tmp.write('build.log', 'text')
      const second = tempSession()
      for (let index = 0; index < 25; index++) second.write(index + '.log', 'text')
      second.write('shot.png', 'image')
      throw new Error('broke')
    })`
  const project = new Project(undefined, { plugin: { attach: ['*'] }, files: { 'a.test.js': source } })
  await project.run(['--reporter=junit', '--outputFile.junit=junit.xml'])
  const lines = fs.readFileSync(path.join(project.folder, 'junit.xml'), 'utf8').match(/[^/]+(?=\]\]$)/gm)
  expect([lines.slice(0, 2), lines.length]).toEqual([['shot.png', 'build.log'], 21])
})

test.runIf(isMatrix)('a run attaches 100 MB at most, so that a blob report can be written', async () => {
  const source = `import { test } from 'vitest-temp-session'
    test.for([...Array(12).keys()])('fails %i', (index, { tmp }) => { throw new Error(tmp.write('big.log', Buffer.alloc(9_500_000, index))) })`
  const project = new Project(undefined, { plugin: { attach: ['*.log'] }, files: { 'big.test.js': source } })
  const { output } = await project.start([
    'run',
    '--reporter=default',
    '--reporter=blob',
    '--outputFile.blob=blob.json',
  ]).done
  expect(output.match(/not attached: big\.log \(over 100 MB in this run\)/g)).toHaveLength(2)
  expect(fs.statSync(path.join(project.folder, 'blob.json')).size).toBeGreaterThan(100_000_000)
})
