import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { failures, filesIn, hasMemoryUsage, isMatrix, Project, preferThreads } from '../support/project'

preferThreads()

const MATCHERS = ['files > snap', 'files > file', 'files > inline']
const CHANGES = ['the executable bit', 'CRLF', 'which line has the CR', 'a byte', 'the BOM', 'the last empty line']

test("each of Vitest's matchers stores a snapshot, fails on a change, and updates it with -u", async () => {
  const project = new Project('session/snapshot')
  const read = (file) => fs.readFileSync(path.join(project.folder, file), 'utf8')
  const stored = () => ['__snapshots__/matchers.test.js.snap', 'files.txt', 'matchers.test.js'].map(read)
  const inCI = (CHANGE = '') => project.run([], { env: { CI: 'true', CHANGE } })

  // CI mode writes no snapshot, and neither do we.
  expect(failures(await inCI())).toEqual(expect.arrayContaining(MATCHERS))
  expect(filesIn(project.folder).filter((file) => /snap|txt/.test(file))).toEqual([])

  await project.runGreen()
  const first = stored()
  expect((await inCI()).code).toBe(0)
  for (const change of CHANGES) expect(failures(await inCI(change)), change).toEqual(MATCHERS)
  expect(stored()).toEqual(first)

  await project.runGreen(['-u'], { env: { CHANGE: 'CRLF' } })
  expect(stored()).toEqual(first.map((text) => text.replace('crlf.txt (CRLF)', 'crlf.txt')))
  expect((await inCI('CRLF')).code).toBe(0)
  expect((await inCI()).output).toMatch(/^- crlf\.txt\n\+ crlf\.txt \(CRLF\)\n {4}one\n/m)
})

test.runIf(isMatrix && hasMemoryUsage)(
  'a binary file of 200 MB is not held in memory, even if it starts as text',
  async () => {
    const source = `import fs from 'node:fs'
    import { expect } from 'vitest'
    import { test } from 'vitest-temp-session'
    test('hashes', { timeout: 100_000 }, ({ tmp }) => {
      const megabyte = Buffer.alloc(1e6, 'a')
      for (let count = 0; count < 200; count++) fs.appendFileSync(tmp.resolve('large'), megabyte)
      fs.appendFileSync(tmp.resolve('large'), Buffer.from([0xff]))
      const before = process.resourceUsage().maxRSS
      expect(tmp.snapshot()).toBe('large (binary, 200000001 bytes, sha256 235e1fb50b24)\\n')
      expect((process.resourceUsage().maxRSS - before) / 1000).toBeLessThan(50)
    })`
    await new Project(undefined, { files: { 'large.test.js': source } }).runGreen(['--pool=forks'])
  },
)

test.runIf(isMatrix)(
  'millions of short lines need no more heap than their text, and a text over 300 MB is refused',
  async () => {
    const scenario = `import { expect, test } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    const snapshotOf = (bytes) => tempSession({ cleanup: 'always' }).run((session) => {
      session.write('a', bytes, { mode: 0o600 })
      return session.snapshot()
    })
    test('short lines', () => expect(snapshotOf(Buffer.alloc(50e6, 'line\\n')).length).toBe(70e6 + 2))
    test('too long', () => {
      const doubledByEscapes = Buffer.alloc(160 * 1024 ** 2, '\\\\'.repeat(999) + '\\r\\r\\n')
      expect(() => snapshotOf(doubledByEscapes)).toThrow('over 300 MB, the limit of snapshot()')
    })`
    const env = { NODE_OPTIONS: '--max-old-space-size=600' }
    await new Project(undefined, { scenario }).runGreen(['--testTimeout=100000'], { env })
  },
)
