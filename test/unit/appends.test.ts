import fs from 'node:fs'
import fc from 'fast-check'
import { expect, vi } from 'vitest'
import { FileReader } from '../../src/core/disk/open-files'
import { isSame, Memory } from '../../src/core/disk/original'
import { test } from '../../src/index'

test('appending with write() reads each byte back once at most', ({ tmp }) => {
  const read = vi.spyOn(FileReader.prototype, 'read')
  const chunks = vi.spyOn(FileReader.prototype, 'chunks')
  for (let round = 0; round < 50; round++) tmp.write('log', Buffer.alloc(1_000_000), { flag: 'a' })
  const whole = read.mock.results.map(({ value }) => value.length)
  const inChunks = chunks.mock.calls.map(([, { size }, start = 0, end = size]) => end - start)
  expect([...whole, ...inChunks].reduce((sum, bytes) => sum + bytes)).toBe(50_000_000)
  vi.restoreAllMocks()
})

test('a file that was noted in parts is the same just if it has the same bytes', ({ tmp }) => {
  const part = fc.string({ unit: fc.constantFrom('a', 'é'), maxLength: 3 })
  const parts = fc.array(part, { maxLength: 4 })
  const file = tmp.resolve('log')
  const property = fc.property(part, parts, parts, (first, appended, later) => {
    const memory = new Memory()
    fs.writeFileSync(file, first)
    let original = { content: first }
    for (const text of appended) {
      fs.appendFileSync(file, text)
      original = memory.readAfterWrite(file, new FileReader(), original, Buffer.byteLength(text))
    }
    const noted = fs.readFileSync(file, 'utf8')
    for (const text of [noted, later.join(''), [...noted].reverse().join('')]) {
      fs.writeFileSync(file, text)
      expect(isSame(file, fs.lstatSync(file), original, new FileReader())).toBe(text === noted)
    }
  })
  fc.assert(property, { seed: Number(process.env.SEED ?? 20_261), numRuns: 200 })
})
