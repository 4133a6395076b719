import fs from 'node:fs'
import { describe, expect } from 'vitest'
import { planTree } from '../../src/core/disk/file-tree'
import { symlink, tempSession, test } from '../../src/index'

const nest = (levels) => (levels === 0 ? '' : { d: nest(levels - 1) })
const cycle = { a: {} }
cycle.a.again = cycle

describe('a tree is refused, with its key, for', () => {
  test.for([
    ['a cycle', cycle, "'a/again' contains itself"],
    ['101 levels of objects', nest(101), 'over 100 levels'],
    ['101 levels in one key', { [`${'d/'.repeat(100)}x`]: '' }, 'over 100 levels'],
    ['a number', { a: { b: 1 } }, "'a/b' holds 1"],
    ['null', { a: null }, "'a' holds null"],
    ['undefined', { a: undefined }, "'a' holds undefined"],
    ['an array', { a: [] }, "'a' holds an array"],
    ['a Map', { a: new Map() }, "'a' holds an object"],
    ['a file under a file', { a: '', 'a/b': '' }, "'a/b' makes 'a' both a file and a folder"],
    ['a file under a link', { 'a/b': '', a: symlink('..') }, "makes 'a' both a file and a folder"],
    ['one file twice', { 'a/b': '', a: { b: '' } }, "'a/b' a second time"],
    ['a file whose key ends with a slash', { 'a/': '' }, 'names a folder'],
    ['an empty key', { '': '' }, 'not a relative path'],
    ['a key that leads upwards', { '../a': '' }, 'leads outside the session'],
    ['a name of 256 bytes', { ['x'.repeat(256)]: '' }, 'longer than 255 bytes'],
  ])('%s', ([, tree, message]) => {
    expect(() => planTree(tree, () => {})).toThrow("The file tree's key")
    expect(() => planTree(tree, () => {})).toThrow(message)
  })
})

describe('tree()', () => {
  test.for([
    ['a key named __proto__', { ['__proto__']: { ['__proto__']: 'own' } }],
    ['a key named constructor', { constructor: 'text' }],
    ['bytes', { binary: Buffer.from([0xff, 0, 1]) }],
    ['a byte-order mark', { bom: '\ufefftext' }],
    ['an empty folder', { empty: {} }],
    ['a link', { link: symlink('nowhere') }],
    ['100 levels', { deep: nest(99) }],
  ])('gives back %s', ([, files]) => {
    const tree = tempSession({ files }).tree()
    expect([tree, Object.keys(tree)]).toEqual([files, Object.keys(files)])
  })

  test('sorts its keys', () => {
    expect(Object.keys(tempSession({ files: { b: '', c: {}, a: '' } }).tree())).toEqual(['a', 'b', 'c'])
  })

  test('tells a link from a folder with a file named `target`', () => {
    expect(tempSession({ files: { link: symlink('b') } }).tree()).not.toEqual({ link: { target: 'b' } })
  })

  test('suits inline snapshots', ({ tmp }) => {
    tmp.write({ 'src/b': 'b', 'src/a': symlink('b') })
    expect(tmp.tree('src')).toMatchInlineSnapshot(`
      {
        "a": Symlink {
          "target": "b",
        },
        "b": "b",
      }
    `)
  })

  test('refuses over 256 MB, as does snapshot()', ({ tmp }) => {
    for (const name of ['a', 'b']) fs.truncateSync(tmp.write(name, ''), 129 * 1024 ** 2)
    for (const method of [tmp.tree, tmp.snapshot]) expect(method).toThrow('over 256 MB')
  })

  test('refuses over 100,000 entries, as does snapshot()', ({ tmp }) => {
    for (let folder = 0; folder < 100; folder++) {
      const first = tmp.write(`${folder}/first`, '')
      for (let index = 0; index < 999; index++) fs.linkSync(first, `${first}${index}`)
    }
    for (const method of [tmp.tree, tmp.snapshot]) expect(method).toThrow('over 100,000 entries')
  })
})

test('in `ignore`, `*.log` matches at the top only, and `**/*.log` anywhere', ({ tmp }) => {
  tmp.write({ 'a.log': '', 'deep/b.log': '' })
  expect([tmp.list({ ignore: ['*.log'] }), tmp.list({ ignore: ['**/*.log'] })]).toEqual([['deep/b.log'], []])
})
