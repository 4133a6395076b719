import { describe, expect, test } from 'vitest'
import { hasAroundHooks, isVitest5, Project } from '../support/project'

test('cwd and env are restored on every kind of exit', async () => {
  const project = new Project('session/process-state')
  await project.runGreen(['restored.test', '--pool=forks', '--hookTimeout=1000'], {
    skipped: ['restored > after a skip'],
  })
  expect(project.kept()).toEqual([])
})

test('env reaches the real environment, however tests save and restore variables', async () => {
  await new Project('session/process-state', { test: { unstubEnvs: true } }).runGreen([
    'saved-variables',
    '--pool=forks',
  ])
})

test('in a thread pool, cwd and home are refused and HOME draws a warning, each with the fix', async () => {
  const scenario = `import { expect, test } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    test('cwd is refused and env works', () => {
      expect(() => tempSession({ cwd: true }).path).toThrow("pool: 'forks'")
      expect(() => tempSession({ home: true }).path).toThrow("pool: 'forks'")
      tempSession({ env: { HOME: '/elsewhere' } }).run(() => {})
      expect(tempSession({ env: { MODE_A: 'on' } }).run(() => process.env.MODE_A)).toBe('on')
    })`
  const { stderr } = await new Project(undefined, { scenario }).runGreen(['--pool=threads'])
  expect(stderr.match(/os\.homedir\(\) still gives the real home.*pool: 'forks'/g)).toHaveLength(1)
})

test('a test that changed into its session and stayed leaves a valid working directory', async () => {
  const project = new Project('session/process-state')
  await project.runGreen(['chdir-by-test.test', '--pool=forks'])
  expect(project.kept()).toEqual(['chdir-by-test_in_a_kept_session'])
})

describe('with process.env and process.chdir replaced before the import', () => {
  const FIX = "Put `import 'vitest-temp-session'` first"
  const run = (env) =>
    new Project('session/process-state').runGreen(['replaced-before-import', '--pool=forks'], { env })

  // Only the workers of Vitest 4.1 have imported `node:process` by then, whose exports are still the originals.
  test('home and cwd take effect on Vitest 4.1, and are otherwise refused with the fix', async () => {
    const { tests } = await run()
    const outcome = hasAroundHooks && !isVitest5 ? 'works' : expect.stringContaining(FIX)
    expect([tests.home.meta.outcome, tests.cwd.meta.outcome]).toEqual([outcome, outcome])
  })

  test('if the originals are out of reach, they are refused, and env warns of HOME and TMPDIR', async () => {
    const { tests, stderr } = await run({ EXPORTS_ARE_REPLACED: '1' })
    expect(tests.home.meta.outcome).toMatch(new RegExp(`real home.*replaced with a copy.*${FIX}`))
    expect(tests.cwd.meta.outcome).toMatch(new RegExp(`process.chdir is mocked.*${FIX}`))
    expect(stderr.match(/(?<=^temp session: `env` sets )\w+/gm)).toEqual(['HOME', 'TMPDIR'])
  })
})
