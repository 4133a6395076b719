import { describe, expect, test } from 'vitest'
import { derivedStem, explicitStem, isNameOf, UsedNames } from '../../src/core/store/names'

const stemOf = (title) => derivedStem(undefined, 't.spec.ts', [title])

/** The names that one file gives to tests with these titles. */
function namesOf(...titles) {
  const used = new UsedNames()
  return titles.map((title) => used.next(stemOf(title)))
}

describe('a title', () => {
  test.for([
    ['with a slash', 'GET /users', 't_GET_users'],
    ['that ends with dots', 'loading...', 't_loading'],
    ['that is a path upwards', '../x', 't_x'],
    ['with punctuation', 'x=[] {a,b} #1?', 't_x_a_b_1'],
    ['with a newline', 'new\nline', 't_new_line'],
    ['with a NUL', 'nul\0byte', 't_nul_byte'],
    ['with two underscores', 'snake__case', 't_snake_case'],
    ['with a dash', 'a-b', 't_a-b'],
    ['in Japanese', '保存', 't_保存'],
    ['with combining marks', 'हिन्दी', 't_हिन्दी'],
    ['with a decomposed accent', 'cafe\u0301', 't_caf\u00e9'],
    ['that is empty', '', 't'],
    ['of emoji alone', '🎉❤️', 't'],
  ])('%s', ([, title, name]) => expect(namesOf(title)).toEqual([name]))
})

describe('the start of a name', () => {
  test.for([
    ['is the path of the module', [undefined, 'tests/foo.test.ts', ['A', 'b']], 'tests_foo_A_b'],
    ["is the project's name, if it has one", ['browser like', 'foo.test.ts', ['b']], 'browser_like_foo_b'],
    ['is never a dash', [undefined, '-f.test.ts', []], 'f'],
    ['is no device of Windows', [undefined, 'con.test.ts', []], 'con_'],
    ['is a word, if nothing else is left', [undefined, '🎉.test.ts', []], 'session'],
  ])('%s', ([, parts, name]) => expect(derivedStem(...parts).text).toBe(name))
})

describe('numbers', () => {
  test.for([
    ['tell equal titles apart', ['a', 'a', 'a'], ['t_a', 't_a-2', 't_a-3']],
    ['ignore case', ['Same', 'same'], ['t_Same', 't_same-2']],
    ['ignore how an accent is spelled', ['caf\u00e9', 'cafe\u0301'], ['t_caf\u00e9', 't_caf\u00e9-2']],
    ['skip the name of an earlier title', ['a-2', 'a', 'a'], ['t_a-2', 't_a', 't_a-3']],
    ['are added to a title that an earlier number has taken', ['a', 'a', 'a-2'], ['t_a', 't_a-2', 't_a-2-2']],
  ])('%s', ([, titles, names]) => expect(namesOf(...titles)).toEqual(names))

  test('skip the names that other files have', () => {
    const taken = ['db', ...Array.from({ length: 99 }, (_, index) => `db-${index + 2}`)]
    expect(new UsedNames().next(explicitStem('db'), (name) => taken.includes(name))).toBe('db-101')
  })

  test('do not hide which test a name belongs to', () => {
    expect(['t_a', 't_a-12', 't_a_b'].map((name) => isNameOf(stemOf('a'), name))).toEqual([true, true, false])
  })
})

describe('a long name', () => {
  const long = 'x'.repeat(299)

  test('keeps both ends, and has a hash between them', () => {
    expect(namesOf(`${long}a`)).toEqual([expect.stringMatching(/^t_x+-\w{6}-x+a$/)])
  })

  test('differs from one that differs only in the middle', () => {
    const [first, second] = namesOf(`${long}a${long}`, `${long}b${long}`)
    expect([first === second, second.endsWith('x')]).toEqual([false, true])
  })

  test('is cut between characters', () => {
    expect(namesOf('あ'.repeat(90))).toEqual([expect.stringMatching(/^t_あ+-\w{6}-あ+$/)])
  })

  test('has 100 bytes with its number', () => {
    const [, second] = namesOf(long, long)
    expect([second.length, second.slice(-2)]).toEqual([100, '-2'])
  })

  test('has 255 bytes if it was given as an option', () => {
    const used = new UsedNames()
    const stem = explicitStem('x'.repeat(255))
    expect([used.next(stem), used.next(stem)]).toEqual([stem.text, expect.stringMatching(/^[\w-]{253}-2$/)])
  })
})
