import { expect, test, vi } from 'vitest'
import { SetUp } from '../../src/core/session/set-up'

// A real folder of this size takes too long to make.
vi.mock('../../src/core/disk/read-tree', () => ({
  *walk(folder) {
    for (let index = 0; index <= 200_000; index++)
      yield { path: `${folder}/${index}`, dirent: { isDirectory: () => true } }
  },
}))

test('the methods add no more than 200,000 entries, and a removal makes room again', () => {
  const setUp = new SetUp('/session', {})
  for (let index = 0; index < 200_100; index++) setUp.noteWritten(`many/${index}`, { content: '' })
  expect(setUp.withMethods.size).toBe(200_000)
  setUp.noteRemoved('many')
  setUp.noteWritten('next', { content: '' })
  expect([...setUp.withMethods.folderAt('').keys(), setUp.withMethods.size]).toEqual(['next', 1])
})

test('checkpoint() refuses more than 200,000 entries, and the start stays as it was', () => {
  const setUp = new SetUp('/session', {})
  setUp.startWithFile('first', '')
  expect(() => setUp.checkpoint()).toThrow('over 200,000 entries, the limit of checkpoint()')
  expect([...setUp.start.folderAt('').keys()]).toEqual(['first'])
})
