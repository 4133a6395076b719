import { isUtf8 } from 'node:buffer'
import { execFileSync } from 'node:child_process'
import crypto from 'node:crypto'
import fc from 'fast-check'
import { describe, expect, onTestFinished, vi } from 'vitest'
import { CHUNK_BYTES } from '../../src/core/disk/open-files'
import { executable, symlink, TempSessionError, tempSession, test } from '../../src/index'

fc.configureGlobal({ seed: Number(process.env.SEED ?? 20_261) })

const snapshotOf = (files, options) => tempSession({ files, cleanup: 'always' }).run((s) => s.snapshot(options))
const hashOf = (bytes) => crypto.hash('sha256', bytes).slice(0, 12)

// Users have committed this text. A change to any expectation here breaks their suites.
describe('the form', () => {
  test('of a whole directory', ({ tmp }) => {
    tmp.write({
      'src/a.ts': 'export {}',
      'notes.txt': 'one\r\ntwo\r\n',
      'logo.png': Buffer.alloc(600),
      latest: symlink('notes.txt'),
      empty: {},
      'bin/run.sh': executable(`#!/bin/sh\ncat ${tmp}/notes.txt\n`),
    })
    expect(tmp.snapshot()).toBe(`bin/run.sh (executable)
  #!/bin/sh
  cat <tmp>/notes.txt
empty/
latest -> notes.txt
logo.png (binary, 600 bytes, sha256 bd50e12c55dd)
notes.txt (CRLF)
  one
  two
src/a.ts (no final newline)
  export {}
`)
  })

  test.for([
    ['an empty file', '', 'a\n'],
    ['empty and blank lines', '\n \n\tb\n\n', 'a\n\n   \n  \tb\n\n'],
    ['a backslash', 'C:\\r\n', 'a\n  C:\\r\n'],
    ['other separators and escapes', '\u2028\f\x1b[1m\n', 'a\n  \u2028\f\x1b[1m\n'],
    ['CR', 'b\r\rc\r', 'a (CR)\n  b\n\n  c\n'],
    ['mixed line endings', 'b\r\n\r\nc\\r\nd\re\n', 'a (mixed line endings)\n  b\\r\n  \\r\n  c\\\\r\n  d\\re\n'],
    ['a BOM alone', '\ufeff', 'a (BOM)\n'],
    ['all notes', executable('\ufeffb\r\nc'), 'a (executable, BOM, CRLF, no final newline)\n  b\n  c\n'],
    ['an empty executable', executable(''), 'a (executable)\n'],
    ['a NUL', executable('\0'), 'a (executable, binary, 1 bytes, sha256 6e340b9cffb3)\n'],
    ['Latin-1', Buffer.from('\xe9', 'latin1'), 'a (binary, 1 bytes, sha256 de2e331d891a)\n'],
    ['a link to an ambiguous name', symlink('b (executable)'), 'a -> "b (executable)"\n'],
  ])('of %s', ([, content, text]) => expect(snapshotOf({ a: content })).toBe(text))

  test.for([
    ['  a', '"  a"'],
    ['a ', '"a "'],
    ['"a"', '"\\"a\\""'],
    ['a -> b', '"a -> b"'],
    ['a ->', '"a ->"'],
    ['a (CRLF)', '"a (CRLF)"'],
    ['a\r\nb\\', '"a\\r\\nb\\\\"'],
    ['\x1b\x7f\u202e\u200b', '"\\u001b\\u007f\\u202e\\u200b"'],
    ['app/(shop)/[id] (1).tsx', 'app/(shop)/[id] (1).tsx'],
    ['it\'s "é" \\ 🎉', 'it\'s "é" \\ 🎉'],
  ])('of the name %j', ([name, text]) => expect(snapshotOf({ [name]: '' })).toBe(`${text}\n`))

  test('of no files, and of a FIFO, which is not opened', ({ tmp }) => {
    expect(tmp.snapshot()).toBe('')
    execFileSync('mkfifo', [tmp.resolve('pipe')])
    expect(tmp.snapshot()).toBe('pipe (special file)\n')
  })

  test('is sorted as list() is, with an empty folder where its files would be', ({ tmp }) => {
    tmp.write({ 'a/b': '', 'a.b': '', 'a-b': '', B: '', 10: '', 9: '', c: {}, 'c.d': '', ' e': '' })
    expect(tmp.list()).toEqual([' e', '10', '9', 'B', 'a-b', 'a.b', 'a/b', 'c.d'])
    expect(tmp.snapshot()).toBe('" e"\n10\n9\nB\na-b\na.b\na/b\nc.d\nc/\n')
  })

  test('with `portable`', () => {
    const files = { a: executable('\ufeffb\r\nc\n'), doubled: 'b\r\r\n', old: 'b\r' }
    expect(snapshotOf(files, { portable: true })).toBe(
      'a (BOM)\n  b\n  c\ndoubled (mixed line endings)\n  b\\r\nold (CR)\n  b\n',
    )
  })
})

test("a link's target is redacted, and the link is not followed", ({ tmp }) => {
  tmp.write({ 'src/a': '', absolute: symlink(tmp.resolve('src')), loop: symlink('.') })
  expect(tmp.snapshot()).toBe('absolute -> <tmp>/src\nloop -> .\nsrc/a\n')
})

test('takes a folder, and `ignore` from there', ({ tmp }) => {
  tmp.write({ 'dist/a.js': '', 'dist/a.js.map': '', 'dist/maps/b.map': '', other: '' })
  expect(tmp.snapshot('dist', { ignore: ['**/*.map'] })).toBe('a.js\nmaps/\n')
  expect(tmp.snapshot({ ignore: ['dist/'] })).toBe('other\n')
  expect(tmp.snapshot('dist/maps')).toBe('b.map\n')
})

test.for([
  [[{ flat: true }], "has no option 'flat'. The options are ignore, portable."],
  [['.', { ignores: [] }], "has no option 'ignores'"],
  [[undefined, { portable: 1 }], 'it must be true or false'],
  [['.', true], 'takes an object of options'],
  [['..'], 'leads outside the session'],
])('refuses the arguments %j', ([args, message], { tmp }) => {
  expect(() => tmp.snapshot(...args)).toThrow(TempSessionError)
  expect(() => tmp.snapshot(...args)).toThrow(message)
})

test('a missing folder is an error, and not an empty snapshot', ({ tmp }) => {
  expect(() => tmp.snapshot('dist')).toThrow('ENOENT')
})

test('a file of several chunks is text just if all of it is UTF-8 with no NUL', () => {
  const ending = fc.array(fc.constantFrom('61', 'c3a9', 'f09f8e89', 'f09f', '80', 'eda080', '00'), { maxLength: 3 })
  const kinds = new Set()
  const property = fc.property(fc.nat(4), ending, (short, hex) => {
    const bytes = Buffer.concat([Buffer.alloc(CHUNK_BYTES - short, 'a'), Buffer.from(hex.join(''), 'hex')])
    const isText = isUtf8(bytes) && !bytes.includes(0)
    kinds.add(isText)
    const note = isText ? `no final newline)\n  ${bytes}` : `binary, ${bytes.length} bytes, sha256 ${hashOf(bytes)})`
    expect(snapshotOf({ a: bytes }) === `a (${note}\n`).toBe(true)
  })
  fc.assert(property, { numRuns: 60, examples: [[2, ['f09f8e89']]] })
  expect(kinds.size).toBe(2)
})

test('a long text is as if it were formatted whole, wherever its lines end', () => {
  const whole = (text, isMixed) =>
    (isMixed ? text.replaceAll('\\', '\\\\').replaceAll('\r', '\\r') : text.replace(/\r\n?/g, '\n')).replace(
      /[^\n]+/g,
      '  $&',
    )
  const ending = fc.array(fc.constantFrom('a', '\\', '\r', '\n', '\r\n'), { minLength: 4, maxLength: 8 })
  const property = fc.property(fc.nat(4), ending, (short, parts) => {
    const text = `${'a'.repeat(65_536 - short)}${parts.join('')}b`
    const [, head, contents] = /^(.*?)\n(.*)/s.exec(snapshotOf({ a: text }))
    expect(contents.slice(65_000)).toBe(`${whole(text, head.includes('mixed'))}\n`.slice(65_000))
  })
  fc.assert(property, { numRuns: 300 })
})

test('a mock of createHash neither sees the hashing nor changes it', () => {
  const spy = vi.spyOn(crypto, 'createHash').mockReturnValue({ update() {}, digest: () => 'mocked' })
  onTestFinished(() => spy.mockRestore())
  expect(snapshotOf({ a: '\0' })).toBe('a (binary, 1 bytes, sha256 6e340b9cffb3)\n')
  expect(spy).not.toHaveBeenCalled()
})

describe('different directories give different text', () => {
  // The pieces are those of the form itself, so that names and contents imitate it.
  const joined = (pieces, minLength) =>
    fc.array(fc.constantFrom(...pieces), { minLength, maxLength: 3 }).map((parts) => parts.join(''))
  const name = joined(['a', '  ', ' ->', ' (CRLF)', ' (executable)', ' a', '"', '\n', '\r', '\\n'], 1)
  const text = joined(['a', '  ', '\n', '\r\n', '\r', '\\r', '\\', '\ufeff', '\0'], 0)
  const entry = fc.oneof(text, text, text.map(executable), name.map(symlink), fc.constant({}))
  const folder = (value) => fc.dictionary(name, value, { maxKeys: 2, noNullPrototype: true })
  const tree = folder(fc.oneof({ arbitrary: entry, weight: 5 }, folder(entry)))
  const identityOf = (value) =>
    typeof value === 'string' || Symbol.toStringTag in value
      ? [String(value), value]
      : Object.keys(value)
          .sort()
          .map((key) => [key, identityOf(value[key])])

  const RARE_PAIRS = [
    [{ 'a ->': executable('') }, { a: symlink('(executable)') }],
    [{ a: '\r\n\n\r' }, { a: '\r\n\n\\r' }],
  ]

  // Each text is compared with all the earlier ones. Two random trees would almost never be alike.
  test.for([
    ['any trees', tree],
    ['one file', entry.map((a) => ({ a }))],
    ['names', folder(fc.constantFrom('', 'a\n', executable(''), symlink('a'), symlink('(executable)'), {}))],
  ])('%s', ([, trees]) => {
    const seen = new Map()
    const examples = RARE_PAIRS.flat().map((files) => [files])
    const property = fc.property(trees, (files) => {
      const identity = JSON.stringify(identityOf(files))
      const asVitestCompares = snapshotOf(files).replace(/\r\n?/g, '\n')
      expect(seen.get(asVitestCompares) ?? identity).toBe(identity)
      seen.set(asVitestCompares, identity)
    })
    fc.assert(property, { numRuns: 1500, examples, endOnFailure: true })
    expect(seen.size).toBeGreaterThan(300)
  })
})

test('with `portable`, CRLF and the executable bit make no difference', () => {
  const lines = fc.array(fc.tuple(fc.constantFrom('', 'a', '\\', 'a\rb'), fc.constantFrom('\n', '\r\n')))
  const property = fc.property(lines, (pairs) => {
    const [plain, asOnWindows] = [pairs.map(([line]) => `${line}\n`).join(''), pairs.flat().join('')]
    expect(snapshotOf({ a: executable(asOnWindows) }, { portable: true })).toBe(snapshotOf({ a: plain }))
  })
  fc.assert(property)
})
