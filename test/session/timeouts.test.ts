import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { filesIn, isBun, Project } from '../support/project'

// A wait that is too long makes the outer test time out.
const LONG_WAIT = '--hookTimeout=600000'

test.skipIf(isBun).for([undefined, {}])(
  'a body or hook that has timed out goes on in its session, not in the project or the home: plugin %o',
  async (plugin) => {
    const project = new Project('session/timeouts', { plugin, files: { 'data/a': '', '../.apprc': 'real' } })
    const { output } = await project.run(['late-writes', '--pool=forks', LONG_WAIT])
    expect(output).not.toContain('temp session: ')
    expect(fs.readFileSync(path.join(project.base, '.apprc'), 'utf8')).toBe('real')
    expect(filesIn(path.join(project.folder, 'data'))).toEqual(['a'])
    const contents = project.kept().map((name) => [filesIn(project.keptPath(name)), project.read(name, '.apprc')])
    expect(contents, output).toEqual(Array(15).fill([['.apprc'], 'yes']))
  },
)

test('in a thread, `env` stays in force too', async () => {
  const scenario = `import fs from 'node:fs'
    import { test } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    test('times out', { timeout: 50 }, async () => {
      tempSession({ env: (session) => ({ OUT: session.resolve('out') }) }).open()
      await new Promise((resolve) => setTimeout(resolve, 200))
      fs.writeFileSync(process.env.OUT, 'late')
    })`
  const project = new Project(undefined, { scenario })
  // Bun cannot tell when the body has settled, so it waits for all of this time.
  await project.run(['--pool=threads', '--hookTimeout=2000'])
  expect(project.read('scenario_times_out', 'out')).toBe('late')
})

test.skipIf(isBun)('nothing else waits, not even under `auto`', async () => {
  const only = ['for a session without the options', 'for the timeout of an earlier test', 'for a body that has thrown']
  await new Project('session/timeouts', { plugin: { auto: true } }).runGreen(
    ['waiting', '-t', 'no wait', '--pool=forks', LONG_WAIT],
    { only: only.map((title) => `no wait > ${title}`) },
  )
})

test.skipIf(isBun)('the wait ends after `hookTimeout`, and a child that it awaits is stopped first', async () => {
  const { code, output } = await new Project('session/timeouts').run([
    'waiting',
    '-t',
    'short hookTimeout',
    '--pool=forks',
    '--hookTimeout=300',
  ])
  expect(code, output).toBe(0)
  expect(output).toMatch(/Tests +(1 passed \| 2 expected fail|3 passed)/)
})
