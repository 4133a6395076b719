import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { errorsOf, failures, hasAroundHooks, isVitest3, isVmPool, names, Project } from '../support/project'

// After two files, Vitest 3 tears a worker's fixtures down twice at once, and so in no order.
const env = { IS_UNORDERED: isVitest3 ? '1' : '' }
const FAIL = { env: { ...env, FAIL: '1' } }

describe.skipIf(isVmPool)('a worker-scoped session', () => {
  const oneWorker = ['worker-', '--no-isolate', '--no-file-parallelism']

  test('lives as long as its fixture, and a passing run leaves nothing', async () => {
    const project = new Project('api/fixture', { plugin: {} })
    expect((await project.runGreen(oneWorker, { env })).stderr).toBe('')
    if (!isVitest3) expect(fs.readFileSync(path.join(project.folder, 'torn-down'), 'utf8')).toBe('a,b,stopped')
    expect(project.runs()).toEqual([])
  })

  test('is kept if a test that used it failed', async () => {
    const project = new Project('api/fixture', { plugin: {} })
    const { stderr } = await project.run(oneWorker, FAIL)
    // Who used a block is not known.
    expect(project.kept()).toEqual(['block', 'used-by-failure'])
    expect(names(project.keptPath('used-by-failure'))).toEqual(['a', 'b'])
    expect(stderr).toContain('Kept 2 temp sessions')
  })
})

test('a block in a file-scoped fixture lives as long as the fixture', async () => {
  const project = new Project('api/fixture')
  await project.runGreen(['file-scope.test'])
  expect(project.kept()).toEqual([])
  expect(failures(await project.run(['file-scope.test'], FAIL))).toEqual(['may fail'])
  expect(names(project.keptPath('block'))).toEqual(['a', 'torn-down'])
})

test.runIf(hasAroundHooks)('the builder form works in each scope', async () => {
  const project = new Project('api/fixture')
  const result = await project.run(['builder-form'])
  expect([failures(result), errorsOf(result, 'fails')]).toEqual([['fails'], ['Error: [[],["a"],["a"]]']])
  expect(project.kept()).toEqual(['builder-form_fails', 'file', 'worker'])
})

test("`tempSession()` as a fixture's value is an error that names the fix", async () => {
  const scenario = `import { test } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    test.extend({ dir: tempSession() })('uses it', ({ dir }) => dir.list())`
  const result = await new Project(undefined, { scenario }).run()
  expect(errorsOf(result, 'uses it')).toEqual([expect.stringContaining('For a fixture, use tempSessionFixture().')])
})
