import path from 'node:path'
import { expect, test } from 'vitest'
import { Project, readJson } from '../support/project'

test("a removal under `capture` ends as Node's own does", async () => {
  const observe = async (plugin) => {
    const project = new Project('os-temp/fs-hooks', { plugin })
    const env = { SEED: process.env.SEED ?? '20261', NODE_NO_WARNINGS: '1' }
    await project.runGreen([], { env })
    return readJson(path.join(project.folder, 'seen.json'))
  }
  const [own, captured] = await Promise.all([observe(), observe({ capture: true })])
  expect(captured).toEqual(own)
  const codes = new Set(own.flatMap(({ events }) => events.map(([, code]) => code)))
  expect([...codes]).toEqual(
    expect.arrayContaining(['ENOENT', 'ENOTDIR', 'ENOTEMPTY', 'EACCES', 'ERR_INVALID_ARG_TYPE', null]),
  )
})
