import { describe, expect, test } from 'vitest'
import { formatAnnouncement } from '../../src/core/keep/announcement'
import { repository } from '../support/install.js'

const KINDS = { '+': 'added', '~': 'changed', '-': 'removed', '=': 'unchanged' }

/** Each entry is a mark and a path. The mark of an unchanged file is `=`. Its origin can follow an arrow. */
function announce(entries, { reason = 'failed', notes = [], path = '/kept', errorText = '' } = {}) {
  const differences = entries.map((entry) => {
    const [relative, file] = entry.slice(1).split(' ← ')
    const origin = file && { shown: [file], isInTestFile: file === 'test' }
    return { kind: KINDS[entry[0]], relative, type: relative.endsWith('/') ? 'empty folder' : 'file', origin }
  })
  const draft = { session: { path, reason }, whatFailed: 'test', notes, errorText, showCommand: 'show it' }
  return formatAnnouncement(draft, differences).split('\n')
}

// A folded folder is looked for on disk, and the repository has a node_modules.
const listingOf = (entries, errorText) =>
  announce(entries, { path: repository, errorText })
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
    ['counts what does not fit', many('+', 19), [...many('+ ', 17), '… and 2 more changes: show it']],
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
        ...['+ z.log', '- dist/zz', '+ node_modules/ (30 changes)', '… and 46 more changes: show it'],
      ],
    ],
  ])('%s', ([, entries, lines]) => expect(listingOf(entries)).toEqual(lines))

  test('has a changed file even among more new folders than lines', () => {
    expect(listingOf([...many('+', 30).map((folder) => `${folder}/a`), '~z/a'])).toContain('~ z/a')
  })

  test('leaves room for the notes in 20 lines', () => {
    const lines = announce(many('+', 30), { notes: ['one', 'two'] })
    expect([lines.length, ...lines.slice(-3)]).toEqual([20, '  … and 15 more changes: show it', 'one', 'two'])
  })
})

describe('when the lines do not all fit', () => {
  const crowd = many('+work/dist/chunk', 40).map((entry) => `${entry}.js`)

  test.for([
    ['an absolute path', "ENOENT: open '/tmp/t-x/work/dist/zeta.js'", '+work/dist/zeta.js'],
    ['a path from a subfolder', 'dist/zeta.js:3:1 has a syntax error.', '+work/dist/zeta.js'],
    ['a name alone', 'expected zeta.js to be empty', '+work/dist/zeta.js'],
    ['a Windows path', String.raw`cannot read C:\t\work\dist\zeta.js`, '+work/dist/zeta.js'],
    ['a file URL', 'at file:///tmp/work/dist/zeta.js.', '+work/dist/zeta.js'],
    ['a quoted path with spaces', `it's not "dist/z (1).js"`, '+work/dist/z (1).js'],
    ['an unchanged file', 'work/zeta.json is stale', '=work/zeta.json'],
    ['a file in node_modules', 'node_modules/a/zeta.js is bad', '+work/node_modules/a/zeta.js'],
    ['a missing path, by a close name', "ENOENT: open '/tmp/work/dist/zeta.mjs'", '+work/dist/zeta.js'],
    ['a missing path, by another case', "ENOENT: open '/tmp/work/dist/Zeta.js'", '+work/dist/zeta.js'],
    ['a missing name, by a close one', "expected [ …(41) ] to include 'zeta.mjs'", '+work/dist/zeta.js'],
  ])('the error names %s', ([, errorText, entry]) => {
    const entries = [...crowd, ...many('=work/', 9), entry]
    const line = `${entry[0].replace('=', ' ')} ${entry.slice(1)}`
    expect(listingOf(entries, 'expected 1 to be 2')).not.toContain(line)
    expect(listingOf(entries, errorText)).toContain(line)
  })

  test('the error names an empty folder', () => {
    const folders = many('+a', 30).map((entry) => `${entry}/`)
    expect(listingOf(folders, "EEXIST: mkdir '/tmp/work/a39'")).toContain('+ a39/')
  })

  test('a close name in another folder is not preferred, and neither is one beside a path that is there', () => {
    expect(listingOf([...crowd, '+work/dist/zeta.js'], 'work/lib/zeta.mjs')).not.toContain('+ work/dist/zeta.js')
    expect(listingOf([...crowd, '+work/dist/zeta.js', '+work/dist/zeta.ts'], 'dist/zeta.ts')).not.toContain(
      '+ work/dist/zeta.js',
    )
  })

  test("the test file's own changes come last, unless the error names one", () => {
    const own = many('+a', 30).map((entry) => `${entry} ← test`)
    const lines = listingOf([...own, '+y', '+z ← src'], "'a39' is wrong")
    expect(lines.slice(-4)).toEqual(['+ a39 ← test', '+ y', '+ z ← src', '… and 15 more changes: show it'])
  })

  test('folders take turns below the folder that all lines share', () => {
    expect(listingOf([...many('+work/app/a/', 30), '+work/app/b/only'])).toContain('+ work/app/b/only')
  })

  test('the command comes last', () => {
    const last = ['9 unchanged files', '… and 24 more changes: show it']
    expect(listingOf([...crowd, ...many('=', 9)]).slice(-2)).toEqual(last)
  })
})

test('a name alone does not unfold a folder', () => {
  const entries = [...many('+node_modules/', 30).map((folder) => `${folder}/package.json`), '=.git/config']
  expect(listingOf(entries, 'no config in package.json or package.yaml')).toEqual(['+ node_modules/ (30 changes)'])
})

test('a folded folder has an origin only if all its changes have that one', () => {
  const entries = ['+node_modules/a ← one', '+node_modules/b ← one']
  expect(listingOf(entries)).toEqual(['+ node_modules/ (2 changes) ← one'])
  expect(listingOf(['+node_modules/c', ...entries])).toEqual(['+ node_modules/ (3 changes)'])
})
