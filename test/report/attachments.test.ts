import { expect, test } from 'vitest'
import { Project } from '../support/project'

const config = (plugin) => `import { tempSessionPlugin } from 'vitest-temp-session/plugin'
  const reporter = { onTestRunEnd(modules) {
    const annotations = modules.flatMap((module) => [...module.children.allTests()]).flatMap((test) => test.annotations())
    const attached = annotations.filter(({ attachment }) => attachment)
    console.log('ATTACHED', JSON.stringify(attached.map(({ message, attachment }) => ({ message, ...attachment }))))
  } }
  export default { plugins: [tempSessionPlugin(${JSON.stringify(plugin)})], test: { reporters: ['default', reporter] } }`
const attaching = (plugin = { attach: ['**/*.log', '**/*.png'] }) =>
  new Project('report/attachments', { files: { 'vitest.config.ts': config(plugin) } })
const attachedIn = ({ stdout }) => JSON.parse(/^ATTACHED (.*)/m.exec(stdout)[1])

test("a failure's matching files are attached, never through a link, and survive merging", async () => {
  const project = attaching()
  await project.start(['run', 'attach.test', '--reporter=blob']).done
  const merged = await project.start(['--run', '--merge-reports']).done
  const attached = attachedIn(merged)
  expect(attached.map(({ message, contentType }) => [message, contentType])).toEqual([
    ['<img src=x onerror="window.isHacked=true">.log', 'text/plain'],
    ['logs/build.log', 'text/plain'],
    ['shot.png', 'image/png'],
  ])
  expect(Buffer.from(attached[1].body, 'base64').toString()).toBe('the build broke: café')
  expect(merged.output).toContain('not attached: link.log (a link)')
})

test('attachments are bounded, and off by default', async () => {
  const result = await attaching().start(['run', 'bounds']).done
  expect(attachedIn(result)).toHaveLength(20)
  expect(result.output).toMatch(
    /not attached: 00\.log \(over 10 MB in all\), 30\.log \(over 20 files\).* and 6 more files/,
  )
  expect(attachedIn(await attaching({}).start(['run', 'attach.test']).done)).toEqual([])
})
