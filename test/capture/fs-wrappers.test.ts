import { execFileSync } from 'node:child_process'
import path from 'node:path'
import { expect, test } from 'vitest'
import { errorsOf, listingOf, Project, readJson, target } from '../support/project'

const { SEED = '20261', PROGRAMS = '150' } = process.env

const hasDisposable = String(execFileSync(target.node, ['-p', "'mkdtempDisposableSync' in require('fs')"])).includes(
  'true',
)

test.for([
  ['removals', ['ENOTEMPTY']],
  ['creations', ['EEXIST', 'EISDIR', 'number']],
])("under `capture`, %s have the results, errors and callback order of Node's own", async ([file, outcomes]) => {
  const observe = async (plugin) => {
    const project = new Project('capture/fs-wrappers', { plugin })
    await project.runGreen([file], { env: { SEED, PROGRAMS, NODE_NO_WARNINGS: '1' } })
    return readJson(path.join(project.folder, 'seen.json'))
  }
  const [own, captured] = await Promise.all([observe(), observe({ capture: true })])
  expect(captured).toEqual(own)
  const seen = new Set(own.flatMap(({ events }) => events.map(([, outcome]) => outcome)))
  expect([...seen]).toEqual(
    expect.arrayContaining(['ENOENT', 'ENOTDIR', 'EACCES', 'ERR_INVALID_ARG_TYPE', 'undefined', ...outcomes]),
  )
})

// The matrix runs this on Node 24 and 26.
test('each wrapped function, in each form, has the results, errors, top frames and objects that it has without `capture`', async () => {
  const observe = async (plugin) => {
    const project = new Project('capture/every-form', { plugin })
    await project.runGreen(['calls'], { env: { NODE_NO_WARNINGS: '1' } })
    return readJson(path.join(project.folder, 'seen.json'))
  }
  const [own, captured] = await Promise.all([observe(), observe({ capture: true })])
  expect(captured).toEqual(own)
  expect(own['mkdir, sync, string, 2'].error.stack.at(-1)).toContain('table.cjs')
  expect(own['mkdtempDisposable, sync, sync using']).toEqual(hasDisposable ? { outcome: {}, isLeft: false } : undefined)
})

test.runIf(hasDisposable)("a folder that the runtime's own `using` removes is brought back", async () => {
  const result = await new Project('capture/every-form', { plugin: { capture: true } }).run(['using'])
  for (const form of ['sync', 'promise']) {
    const title = `fails in a disposable folder: ${form}`
    expect(errorsOf(result, title)).toEqual([`Error: planned failure: ${form}`])
    expect(listingOf(result, title)).toEqual([expect.stringMatching(/^\+ new-\w{6}\/evidence$/)])
  }
})

test.for([undefined, { capture: true }])('spies on node:fs see the same calls (plugin: %o)', async (plugin) => {
  await new Project('capture/fs-wrappers', { plugin }).runGreen(['spies'])
})

test('a mock of `unlink` sees as much of a recursive removal as without `capture`', async () => {
  const observe = async (plugin) => {
    const project = new Project('capture/fs-wrappers', { plugin })
    await project.runGreen(['mocks'])
    return readJson(path.join(project.folder, 'seen.json'))
  }
  const [own, captured] = await Promise.all([observe(), observe({ capture: true })])
  expect(captured).toEqual(own)
})
