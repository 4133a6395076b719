// Faults during an update that a real run meets only by chance, or only on another kind of disk.
import fs from 'node:fs'
import { expect } from 'vitest'
import { matchFolder } from '../../src/features/folder-snapshots/match'
import { symlink, test } from '../../src/index'

const update = (tmp, overrides) =>
  matchFolder({
    received: tmp.resolve('received'),
    expected: tmp.resolve('expected'),
    updateMode: 'all',
    project: tmp.path,
    testFile: tmp.resolve('a.test.ts'),
    ignores: () => false,
    redact: (text) => text,
    ...overrides,
  })

test('an update starts again if another worker removes a file under it', ({ tmp }) => {
  tmp.write({ received: { a: 'new', b: 'new' }, expected: { a: 'old', b: 'old' } })
  let calls = 0
  // This stands in for the other worker: `redact` is first called after the folders are listed, and before `b` is read.
  const redact = (text) => {
    if (calls++ === 0) fs.rmSync(tmp.resolve('expected/b'))
    return text
  }
  expect(update(tmp, { redact })).toEqual({ outcome: 'updated' })
  expect(tmp.snapshot('expected')).toBe(tmp.snapshot('received'))
})

// On a disk that ignores case, a link `Out` can be ignored while the folder `out` is not.
test('an update writes through no ignored link that has the name of a received folder', ({ tmp }) => {
  tmp.write({ 'received/out/a': 'new', 'expected/out': symlink('../elsewhere'), 'elsewhere/a': 'old' })
  const ignores = (relative, isDirectory) => relative === 'out' && !isDirectory
  expect(() => update(tmp, { ignores })).toThrow('A link is in the way')
  expect(fs.readFileSync(tmp.resolve('elsewhere/a'), 'utf8')).toBe('old')
})
