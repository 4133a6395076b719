import fs from 'node:fs'
import { expect, onTestFinished } from 'vitest'
import { FileReader } from '../../src/core/disk/open-files'
import { test } from '../../src/index'

const readWith = (reader, file) => reader.read(file, fs.lstatSync(file)).toString()
const countOpen = () => fs.readdirSync('/dev/fd').length

test.for([
  ['names another file', (tmp) => fs.openSync(tmp.resolve('b'), 'r')],
  ['is closed', () => undefined],
])('a file has its own bytes if its descriptor %s by now', ([, reuse], { tmp }) => {
  tmp.write({ a: 'AAAA', b: 'BBBB', other: '' })
  const reader = new FileReader()
  const descriptor = fs.openSync(tmp.resolve('a'), 'r')
  readWith(reader, tmp.resolve('other'))
  fs.closeSync(descriptor)
  const reused = reuse(tmp)
  if (reused) onTestFinished(() => fs.closeSync(reused))
  expect(reused ?? descriptor).toBe(descriptor)
  expect(readWith(reader, tmp.resolve('a'))).toBe('AAAA')
})

// On Linux, that folder is a link into /proc.
test.runIf(fs.existsSync('/dev/fd'))(
  'a log that is open for writing only is read, and no descriptor is left',
  ({ tmp }) => {
    const log = tmp.write('log', 'line')
    const descriptor = fs.openSync(log, 'a')
    onTestFinished(() => fs.closeSync(descriptor))
    const before = countOpen()
    expect([readWith(new FileReader(), log), countOpen()]).toEqual(['line', before])
  },
)
