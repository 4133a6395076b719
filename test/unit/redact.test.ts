import { pathToFileURL } from 'node:url'
import { inspect } from 'node:util'
import { describe, expect, test } from 'vitest'
import { symlink } from '../../src/core/api/tree-values.js'
import { redact } from '../../src/core/store/redact.js'

const SESSION = '/work/kept/app-abcdef/12-abcdef/builds'

test.for([
  ['a colour', (path) => `\x1b[31m${path}\x1b[39m`],
  ['a colour with several numbers', (path) => `\x1b[38;5;208m${path}`],
  ['the code that clears a line', (path) => `\x1b[2K${path}`],
  ['a colour in JSON', (path) => JSON.stringify(`\x1b[1m${path}`)],
  ['a colour in an inspected value', (path) => inspect(`\x1b[1m${path}`)],
  ['a newline in JSON', (path) => JSON.stringify(`first\n${path}`)],
  ['a tab in JSON', (path) => JSON.stringify(`first\t${path}`)],
  ['a NUL in JSON', (path) => JSON.stringify(`first\0${path}`)],
  ['a space in a URL', (path) => encodeURI(`at ${path}`)],
])('a relative path is replaced after %s', ([, around]) => {
  for (const relative of ['../../work/kept/app-abcdef/12-abcdef/builds', 'kept/app-abcdef/12-abcdef/builds']) {
    expect(redact(around(`${relative}/a.ts`), [SESSION])).toBe(around('TMP/a.ts').replace('TMP', '<tmp>'))
  }
})

test.for(['m12-abcdef/builds', '[31m12-abcdef/builds', 'n12-abcdef/builds'])(
  'the end of another name stays: %s',
  (text) => expect(redact(text, [SESSION])).toBe(text),
)

describe('the path is replaced', () => {
  const session = '/work/kept/app-abcdef/12-abcdef/café (1)'
  const file = `${session}/src/a b.ts`
  const windows = file.replaceAll('/', '\\')

  test.for([
    ['each time', `at ${file}:1 and ${session}.`, 'at <tmp>/src/a b.ts:1 and <tmp>.'],
    ['in a file URL', pathToFileURL(file).href, '<tmp>/src/a%20b.ts'],
    ['with backslashes', `${windows} costs $1`, '<tmp>/src/a b.ts costs $1'],
    ['in JSON', JSON.stringify([`${windows}\n`, `${session}\n`]), String.raw`["<tmp>/src/a b.ts\n","<tmp>\n"]`],
    ['if it leads upwards first', `../..${file}(1,7): error`, '<tmp>/src/a b.ts(1,7): error'],
    ['in a query', `?file=${encodeURIComponent(file)}`, '?file=<tmp>%2Fsrc%2Fa%20b.ts'],
    ["in a URL of Vite's", `http://localhost/@fs${encodeURI(file)}`, 'http://localhost/@fs<tmp>/src/a%20b.ts'],
    ['but not that of the next session', `${session}-2/a`, `${session}-2/a`],
    ['but not its name alone', "import '../café (1)'", "import '../café (1)'"],
  ])('%s', ([, text, redacted]) => expect(redact(text, [session])).toBe(redacted))
})

describe('it takes', () => {
  const image = Buffer.from([0, 255])

  test.for([
    ['bytes', Buffer.from(SESSION), '<tmp>'],
    ['an array', [null, 1, Buffer.from(SESSION)], [null, 1, '<tmp>']],
    ['the keys of an object', { [SESSION]: 1 }, { '<tmp>': 1 }],
    ['a link in a tree', { link: symlink(`${SESSION}/log`) }, { link: symlink('<tmp>/log') }],
    ['binary data in a tree, which stays as it is', { image }, { image }],
  ])('%s', ([, value, redacted]) => expect(redact(value, [SESSION])).toEqual(redacted))

  test('an object that contains itself, and leaves the original alone', () => {
    const result = { file: SESSION }
    result.self = result
    const redacted = redact(result, [SESSION])
    expect([redacted.file, redacted.self === redacted, result.file]).toEqual(['<tmp>', true, SESSION])
  })

  test('no error, and says what to pass instead', () => {
    expect(() => redact(new Error(SESSION), [SESSION])).toThrow('pass its message')
  })
})
