import { inspect } from 'node:util'
import { expect, test } from 'vitest'
import { redact } from '../../src/core/session/redact.js'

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
