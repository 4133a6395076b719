import { describe, expect, test } from 'vitest'
import { formatAnnouncement } from '../../src/core/session/announcement'
import { repository } from '../support/install.js'

const KINDS = { '+': 'added', '~': 'changed', '-': 'removed', '=': 'unchanged' }

/** Each entry is a mark and a path. The mark of an unchanged file is `=`. */
function announce(entries, { reason = 'failed', notes = [], path = '/kept' } = {}) {
  const differences = entries.map((entry) => ({
    kind: KINDS[entry[0]],
    relative: entry.slice(1),
    type: entry.endsWith('/') ? 'empty folder' : 'file',
  }))
  return formatAnnouncement({ session: { path, reason }, whatFailed: 'test', differences, notes }).split('\n')
}

// A folded folder is looked for on disk, and the repository has a node_modules.
const listingOf = (entries) =>
  announce(entries, { path: repository })
    .slice(2)
    .map((line) => line.slice(2))
const many = (prefix, amount) => Array.from({ length: amount }, (_, index) => `${prefix}${index + 10}`)

describe('the first lines', () => {
  test.for([
    ['failed', 'test failed'],
    ['cleanup-off', 'cleanup: false'],
    ['keep', 'keep()'],
  ])('give the reason and the path: %s', ([reason, words]) => {
    expect(announce(['+a'], { reason })).toEqual([`temp session kept (${words})`, '/kept', '  + a'])
  })

  test.for([
    ['no files', []],
    ['no changes', ['=.git/HEAD']],
  ])('are one line for a session with %s', ([words, entries]) => {
    expect(announce(entries)).toEqual([`temp session kept (test failed, ${words}): /kept`])
  })
})

describe('the listing', () => {
  test.for([
    ['sorts by mark, then by path', ['=a', '-b', '~c', '+e', '+d/'], ['+ d/', '+ e', '~ c', '- b', '  a']],
    ['names five unchanged files', many('=', 5), many('  ', 5)],
    ['counts six', many('=', 6), ['6 unchanged files']],
    ['does not count those in node_modules', ['=a', ...many('=node_modules/', 9)], ['  a']],
    ['gives a new node_modules one line', many('+app/node_modules/a/', 30), ['+ app/node_modules/ (30 changes)']],
    [
      'marks an older node_modules as changed, after all files',
      ['=node_modules/a', '+node_modules/b', '-z'],
      ['- z', '~ node_modules/ (1 change)'],
    ],
    ['escapes control characters', ['+a\n\x1b[2J'], [String.raw`+ a\n\u001b[2J`]],
    ['shows 18 changes', many('+', 18), many('+ ', 18)],
    ['counts what does not fit', many('+', 19), [...many('+ ', 17), '… and 2 more changes']],
    [
      'counts the unchanged files if they do not fit',
      [...many('+', 17), '=a', '=b'],
      [...many('+ ', 17), '2 unchanged files'],
    ],
    [
      'shares its lines among folders, and in each among marks',
      [...many('+assets/', 30), ...many('+dist/', 30), '-dist/zz', ...many('+node_modules/', 30), '+z.log'],
      [
        ...many('+ assets/', 7),
        ...many('+ dist/', 7),
        ...['+ z.log', '- dist/zz', '+ node_modules/ (30 changes)', '… and 46 more changes'],
      ],
    ],
  ])('%s', ([, entries, lines]) => expect(listingOf(entries)).toEqual(lines))

  test('has a changed file even among more new folders than lines', () => {
    expect(listingOf([...many('+', 30).map((folder) => `${folder}/a`), '~z/a'])).toContain('~ z/a')
  })

  test('leaves room for the notes in 20 lines', () => {
    const lines = announce(many('+', 30), { notes: ['one', 'two'] })
    expect([lines.length, ...lines.slice(-3)]).toEqual([20, '  … and 15 more changes', 'one', 'two'])
  })
})
