import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { takesAnyBytes } from '../support/disk.js'
import { failures, names, Project } from '../support/project'

const NOT_UTF_8 = 'names that are not UTF-8'
// What the fixture's tests do to their sessions. Each is done once in a fixture and once in a block.
const STILL_THERE = [
  'locked folders',
  'read-only session',
  'closed session',
  'links',
  'replaced by a link',
  'replaced by a file',
  'FIFO and socket',
  ...(takesAnyBytes ? [NOT_UTF_8] : []),
  'deeper than a path can name',
]
const DISK = { LEAVE_OUT: takesAnyBytes ? '' : NOT_UTF_8 }
const GONE = ['deleted', 'renamed']
const testsOf = (messes) => messes.flatMap((mess) => [`${mess} > fixture`, `${mess} > block`])

function withOutside(project) {
  project.write({ '../outside/file': 'theirs' })
  const folder = path.join(project.base, 'outside')
  fs.chmodSync(path.join(folder, 'file'), 0o400)
  fs.chmodSync(folder, 0o500)
  return () => {
    expect([names(folder), fs.readFileSync(path.join(folder, 'file'), 'utf8')]).toEqual([['file'], 'theirs'])
    expect([folder, path.join(folder, 'file')].map((entry) => fs.statSync(entry).mode & 0o777)).toEqual([0o500, 0o400])
  }
}

test('any mess is removed after a pass, and what links lead to is untouched', async () => {
  const project = new Project('disk/remove')
  const expectOutsideUntouched = withOutside(project)
  expect((await project.runGreen(['any-mess.test'], { env: DISK })).stderr).toBe('')
  expect(project.kept()).toEqual([])
  expect(names(project.folder).filter((name) => name.startsWith('moved-'))).toHaveLength(2)
  expectOutsideUntouched()
})

test('any mess is kept and reported after a failure, and can be cleaned later', async () => {
  const project = new Project('disk/remove', { plugin: {} })
  const expectOutsideUntouched = withOutside(project)
  const result = await project.run(['any-mess.test'], { env: { ...DISK, FAIL: '1' } })
  expect(failures(result).sort()).toEqual(testsOf([...STILL_THERE, ...GONE]).sort())
  for (const title of failures(result)) {
    expect(result.tests[title].failureMessages).toEqual([expect.stringContaining('to be undefined')])
  }
  expect(project.kept()).toEqual(
    testsOf(STILL_THERE)
      .map((title) => `any-mess_${title.replace(/[ >]+/g, '_')}`)
      .sort(),
  )
  for (const session of project.keptPaths()) expect(result.output).toMatch(new RegExp(`(^|: )${session}$`, 'm'))
  expect(result.output).toContain('  + fifo (special file)\n  + socket (special file)\n')
  expect(result.output.includes('  + \ufffd-link\n')).toBe(takesAnyBytes)
  expect(await project.cli(['clean'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(`Removed ${testsOf(STILL_THERE).length} sessions`),
  })
  expect(project.runs()).toEqual([])
  expectOutsideUntouched()
})

test.for([[], ['vitest-temp-session']].map((inline) => ({ inline })))(
  'a mocked or spied fs does not reach the real directory (inlined: $inline)',
  async ({ inline }) => {
    const project = new Project('disk/remove', { test: { server: { deps: { inline } } } })
    await project.runGreen(['mocked-fs.test'])
    expect([project.runs().length, project.kept()]).toEqual([1, []])
  },
)
