import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { errorsOf, failures, filesIn, names, Project } from '../support/project'

const CI = { env: { CI: 'true' } }
const IMPORTS = `import fs from 'node:fs'
  import os from 'node:os'
  import { beforeAll, describe, expect, vi } from 'vitest'
  import { executable, symlink, tempSession, test } from 'vitest-temp-session'
`
const projectWith = (code, options) => new Project(undefined, { scenario: IMPORTS + code, ...options })
const read = (project, file) => fs.readFileSync(path.join(project.folder, file), 'utf8')
const messageOf = ({ tests }, title) => tests[title].failureMessages[0]?.replace(/\n {4}at .*/gs, '')

test('a missing folder is written except in CI, a difference fails, and -u updates', async () => {
  const source = `${IMPORTS}
    test('builds', async ({ tmp }) => {
      tmp.write('src/a.txt', process.env.TEXT ?? 'one')
      await expect(tmp).toMatchFolderSnapshot('expected/app')
    })`
  const project = new Project(undefined, { files: { 'tests/a.test.ts': source } })
  expect(errorsOf(await project.run([], CI), 'builds')).toEqual([
    "Error: The expected folder 'tests/expected/app' does not exist, and is not written in CI. Run Vitest with -u, " +
      'and commit the folder.',
  ])
  expect(names(path.join(project.folder, 'tests'))).toEqual(['a.test.ts'])
  expect((await project.runGreen()).output).toMatch(/Snapshots +1 written/)
  expect((await project.runGreen([], CI)).output).not.toContain('Snapshots')

  const { output } = await project.run([], { env: { TEXT: 'two' } })
  expect(output).toMatch(/Snapshots +1 failed/)
  expect(/❯ (\S+):\d+\n/.exec(output.slice(output.indexOf('does not match')))[1]).toBe('tests/a.test.ts:8')
  expect(output).toContain('temp session kept (test failed)')
  expect(read(project, 'tests/expected/app/src/a.txt')).toBe('one')
  expect((await project.runGreen(['-u'], { env: { TEXT: 'two', ...CI.env } })).output).toMatch(/Snapshots +1 updated/)
  expect(read(project, 'tests/expected/app/src/a.txt')).toBe('two')
  expect(filesIn(path.join(project.folder, 'tests'))).toEqual(['a.test.ts', 'expected/app/src/a.txt'])
})

test.for([undefined, { auto: true, capture: true }])(
  'it takes each form of `expect` and folder: %j',
  async (plugin) => {
    const project = projectWith(
      `const fill = (folder, text = 'right') => (fs.writeFileSync(folder + '/a.txt', text + ' ' + folder + '/b'), folder)
    const match = (assertion) => assertion.toMatchFolderSnapshot('expected')
    const fromMkdtemp = () => fs.mkdtempSync(os.tmpdir() + '/own-')
    for (const text of ['right', 'wrong']) {
      describe(text, () => {
        test('global', ({ tmp }) => match(expect(fill(tmp, text))))
        test('context', ({ tmp, expect }) => match(expect(fill(tmp, text))))
        test('short path', ({ tmp }) => match(expect(fill(tmp.shortPath, text))))
        test('mkdtemp', () => match(expect(fill(fromMkdtemp(), text))))
        test('resolves', ({ tmp }) => match(expect(Promise.resolve(fill(tmp, text))).resolves))
        test('soft', ({ tmp }) => match(expect.soft(fill(tmp, text))))
        test('soft, no await', ({ tmp }) => void match(expect.soft(fill(tmp, text))))
        test('no await', ({ tmp }) => void match(expect(fill(tmp, text))))
        test('a block that ends first', () => tempSession().run((session) => void match(expect(fill(session, text)))))
        test('spies and fake timers', async ({ tmp, onTestFinished }) => {
          fill(tmp, text)
          onTestFinished(() => void vi.useRealTimers().restoreAllMocks())
          vi.useFakeTimers()
          for (const name of ['readdirSync', 'lstatSync', 'readFileSync']) vi.spyOn(fs, name).mockReturnValue([])
          await match(expect(tmp))
        })
      })
    }
    describe.concurrent('concurrent', () => {
      for (const text of ['right', 'wrong']) {
        test(text + ', context', async ({ tmp, expect }) => match(expect(fill(await tmp, text))))
        test(text + ', global', async ({ tmp }) => match(expect(fill(await tmp, text))))
      }
    })
    describe('before the tests', () => {
      beforeAll(() => match(expect(fill(tempSession()))))
      test('passes', () => {})
    })
    test('a rejection that is handled', async ({ tmp }) => {
      expect.assertions(4)
      await expect(match(expect(tmp))).rejects.toThrow('1 file missing')
      await match(expect(tmp)).catch((error) => expect(error.message).toContain('a.txt'))
    })`,
      { plugin, files: { 'expected/a.txt': 'right <tmp>/b' } },
    )
    const result = await project.run([], CI)
    const wrong = Object.keys(result.tests).filter((title) => title.includes('wrong'))
    expect([failures(result), wrong.length], result.output).toEqual([wrong, 12])
    for (const title of wrong) {
      expect(errorsOf(result, title), title).toEqual([
        expect.stringContaining("The expected folder 'expected' does not"),
      ])
      expect(messageOf(result, title), title).toContain('+  wrong <tmp>/b')
    }
  },
)

test('without `await` or a session, in a concurrent test, a difference fails that test, or without the plugin the run', async () => {
  const project = projectWith(`for (const title of ['a', 'b']) {
    test.concurrent(title, async ({ expect }) => {
      await new Promise((resolve) => setTimeout(resolve, 20))
      const folder = fs.mkdtempSync(os.tmpdir() + '/own-')
      if (title === 'a') fs.writeFileSync(folder + '/a', '')
      expect(folder).toMatchFolderSnapshot('none')
      await new Promise((resolve) => setTimeout(resolve, 20))
    })
  }`)
  const { code, output } = await project.runToEnd(['run'], CI)
  expect([code, output]).toEqual([1, expect.stringMatching(/Unhandled Rejection.*'none' does not exist/s)])
  project.configure({})
  expect(failures(await project.run([], CI))).toEqual(['a'])
})

test('`<tmp>` is the session that holds the folder, and otherwise the folder', async () => {
  const project = projectWith(`
    test('a subfolder', async ({ tmp }) => {
      tmp.write({ 'dist/a.txt': tmp.resolve('src'), 'dist/link': symlink(tmp.resolve('dist/a.txt')) })
      await expect(tmp.resolve('dist')).toMatchFolderSnapshot('expected/dist')
    })
    test('in the project', async () => {
      const folder = fs.realpathSync('.') + '/build/out'
      fs.mkdirSync(folder, { recursive: true })
      fs.writeFileSync(folder + '/a.txt', folder + '/b app/build/out')
      await expect(folder).toMatchFolderSnapshot('expected/out')
    })`)
  await project.runGreen()
  expect(read(project, 'expected/dist/a.txt')).toBe('<tmp>/src')
  expect(fs.readlinkSync(path.join(project.folder, 'expected/dist/link'))).toBe('<tmp>/dist/a.txt')
  expect(read(project, 'expected/out/a.txt')).toBe('<tmp>/b app/build/out')
  await project.runGreen([], CI)
})

test('a mistake gets an error that names it, and nothing is written', async () => {
  const cases = {
    "expect(tmp).not.toMatchFolderSnapshot('x')": 'cannot be used with "not"',
    "expect('.').toMatchFolderSnapshot('x')": "is '.': it must be a session, or the absolute path of a folder",
    "expect(tmp.resolve('none')).toMatchFolderSnapshot('x')": 'the absolute path of a folder that exists',
    "expect(tmp.write('file', '')).toMatchFolderSnapshot('x')": 'the absolute path of a folder',
    "expect(undefined).toMatchFolderSnapshot('x')": 'is undefined: it must be a session',
    'expect(tmp).toMatchFolderSnapshot()': 'is undefined: it must be a path from the test file',
    "expect(tmp).toMatchFolderSnapshot('')": 'it must be a path from the test file',
    "expect(tmp).toMatchFolderSnapshot('x', { flat: true })": "no option 'flat'. The options are ignore, portable.",
    "expect(tmp).toMatchFolderSnapshot('x', { ignore: '*.log' })": 'it must be a list of globs',
    "expect(tmp).toMatchFolderSnapshot('package.json')": "'package.json' is a file",
    'expect(tmp).toMatchFolderSnapshot(tmp.path)': 'is the compared folder, so it would always match',
    "expect((fs.truncateSync(tmp.write('big', ''), 3e8), tmp)).toMatchFolderSnapshot('x')": 'holds over 256 MB',
  }
  // Without `await`, the assertion is a tail call. Bun then drops the test's stack frame, which is checked below.
  const source = Object.keys(cases).map((code) => `test(${JSON.stringify(code)}, async ({ tmp }) => await ${code})`)
  const project = projectWith(source.join('\n'))
  const result = await project.run(['-u'], { env: { TEMP_SESSION_CLEANUP: 'always' } })
  for (const [code, message] of Object.entries(cases)) {
    expect(errorsOf(result, code), code).toEqual([expect.stringContaining(message)])
    expect(result.tests[code].failureMessages[0], code).toMatch(/^TempSessionError: .*scenario\.test\.ts:\d+/s)
  }
  expect(names(project.folder)).toEqual(['node_modules', 'package.json', 'scenario.test.ts'])
})

test("it is loaded on first use, and a suite's own matcher of that name stays", async () => {
  const files = {
    'own.setup.ts': `import { expect } from 'vitest'
      expect.extend({ toMatchFolderSnapshot: (value) => ({ pass: value === 'own' }) })`,
    'own.test.ts': `${IMPORTS} test('own', () => expect('own').toMatchFolderSnapshot())`,
    'lazy.test.ts': `${IMPORTS} test('lazy', async ({ tmp }) => {
      const { cache } = process.getBuiltinModule('node:module').createRequire(import.meta.url)
      const loaded = () => Object.keys(cache).flatMap((id) => id.match(/(?<=session.dist.).*cjs$/) ?? [])
      expect(loaded()).toEqual([])
      await expect(tmp).toMatchFolderSnapshot('expected')
      expect(loaded()).toEqual(['folder-snapshots.cjs'])
    })`,
  }
  const project = new Project(undefined, { files })
  await project.runGreen(['lazy', '--pool=forks'])
  project.configure(undefined, { setupFiles: ['own.setup.ts'] })
  await project.runGreen(['own'])
})

describe('a failure', () => {
  const lines = (amount, text) => Array.from({ length: amount }, (_, n) => `${text} ${n}\n`).join('')
  const many = (amount, content, prefix = '') =>
    Object.fromEntries(Array.from({ length: amount }, (_, n) => [`${prefix}${n}.txt`, content]))

  /** Each case is the expected files, the received ones, and options. Gives the messages without their first line. */
  async function messagesFor(cases) {
    const entries = Object.entries(cases)
    const files = entries.flatMap(([title, [expected]]) =>
      Object.entries(expected).map(([name, content]) => [`expected/${title}/${name}`, content]),
    )
    const source = `for (const [title, received, options] of JSON.parse(fs.readFileSync('cases.json', 'utf8'))) {
      test(title, { timeout: 100_000 }, ({ tmp }) => {
        for (const [name, value] of Object.entries(received)) {
          tmp.write({ [name]: value.target ? symlink(value.target) : value.script ? executable(value.script) : value })
        }
        return expect(tmp).toMatchFolderSnapshot('expected/' + title, options ?? {})
      })
    }`
    const json = JSON.stringify(entries.map(([title, [, ...rest]]) => [title, ...rest]))
    const project = projectWith(source, { files: { ...Object.fromEntries(files), 'cases.json': json } })
    const result = await project.run([], { env: { TEMP_SESSION_CLEANUP: 'always' } })
    return Object.fromEntries(entries.map(([title]) => [title, messageOf(result, title)?.replace(/.*\n/, '')]))
  }

  test('names each file, with a diff of its own', async () => {
    const expected = { 'gone.txt': '', 'a.js': lines(9, 'a'), 'b.js': 'b\n', same: 'x', 'logo.png': '\0', link: 'a.js' }
    const received = {
      'new\x1b[2J.txt': '',
      'a.js': lines(9, 'a').replace('a 4', '\tA\x1b'),
      'b.js': 'B',
      same: 'x',
      'logo.png': '\0\0',
      link: { target: 'a.js' },
    }
    expect((await messagesFor({ all: [expected, received] })).all).toBe(`1 file missing (expected, but not received):
  gone.txt
4 files differing (- expected, + received):
  a.js
    @@ -4 +4 @@
       a 3
    -  a 4
    +  \tA\\u001b
       a 5
  b.js (expected plain text with LF; received no final newline)
    @@ -1 +1 @@
    -  b
    +  B
  link (expected no final newline; received a link to 'a.js')
  logo.png (expected binary or not UTF-8, 1 bytes, sha256 6e340b9cffb3; received binary or not UTF-8, 2 bytes, sha256 96a296d224f2)
1 file extra (received, but not expected):
  new\\u001b[2J.txt`)
  })

  test('names the cause for files as people save them, and `portable` only where that helps', async () => {
    const received = { a: 'é\nb\n' }
    const allowed = ', which `portable: true` would allow:'
    const messages = await messagesFor({
      crlf: [{ a: 'é\r\nb\r\n' }, received],
      mixed: [{ a: 'é\r\nb\n' }, received],
      cr: [{ a: 'é\rb\r' }, received],
      bom: [{ a: '\ufeffé\nb\n' }, received],
      both: [{ a: '\ufeffé\r\nb\r\n' }, received],
      bomIfPortable: [{ a: '\ufeffé\r\nb\r\n' }, received, { portable: true }],
      trimmed: [{ a: 'é\nb' }, received],
      mode: [received, { a: { script: received.a } }],
      utf16: [{ a: Buffer.from('\ufeffé\nb\n', 'utf16le') }, received],
      latin1: [{ a: Buffer.from('é\nb\n', 'latin1') }, received],
      invisible: [{ a: 'e\u0301\nb\u00a0 \n' }, received],
      decomposed: [{ 'e\u0301': '' }, { é: '' }],
      alsoText: [{ a: 'é\r\nc\r\n' }, received],
      portable: [{ a: 'é\r\nb\r\n' }, { a: { script: received.a } }, { portable: true }],
      litter: [
        { ...received, '.DS_Store': '\0', 'x/Thumbs.db': '' },
        { ...received, 'y/.DS_Store': '', empty: {} },
      ],
    })
    const only = (cause, notes) =>
      `1 file differing only in ${cause}\n  a (expected ${notes}; received plain text with LF)`
    expect(messages).toEqual({
      crlf: only(`line endings${allowed}`, 'CRLF'),
      mixed: only(`line endings${allowed}`, 'mixed line endings'),
      cr: only('line endings:', 'CR'),
      bom: only('a BOM:', 'BOM'),
      both: only('a BOM and line endings:', 'BOM, CRLF'),
      bomIfPortable: only('a BOM:', 'BOM'),
      trimmed: only('the final newline:', 'no final newline'),
      mode: expect.stringContaining(`only in the executable bit${allowed}`),
      utf16: expect.stringMatching(/a \(expected binary or not UTF-8, 10 bytes.*LF\)$/),
      latin1: expect.stringMatching(/a \(expected binary or not UTF-8, 4 bytes.*LF\)$/),
      invisible: expect.stringContaining('-  e\\u0301\n    -  b\\u00a0\\u0020\n    +  é\n'),
      decomposed: expect.stringMatching(/missing.*\n {2}e\\u0301\n.*extra.*\n {2}é$/),
      alsoText: expect.stringMatching(/\(expected CRLF; .*\n.*\n {7}é\n {4}- {2}c\n {4}\+ {2}b$/),
      portable: undefined,
      litter: undefined,
    })
  })

  test('has about 60 short lines, however much differs', async () => {
    const minified = (middle) => `${'x'.repeat(5000)}${middle}${'y'.repeat(5000)}\n`
    const messages = await messagesFor({
      all: [many(10_000, lines(3, 'old')), many(10_000, lines(3, 'new'))],
      fifty: [many(50, 'old\n'), many(50, 'new\n')],
      renamed: [many(100, '', 'old/'), many(100, '', 'new/')],
      oneAmongCrlf: [
        { ...many(100, 'a\r\n'), z: 'old\n' },
        { ...many(100, 'a\n'), z: 'new\n' },
      ],
      rewritten: [{ a: lines(300, 'old') }, { a: lines(300, 'new') }],
      unrelated: [{ a: lines(5000, 'old') }, { a: lines(5000, 'new') }],
      large: [{ a: `${lines(200_000, 'a')}old\n` }, { a: `${lines(200_000, 'a')}new\n` }],
      minified: [{ a: minified('OLD') }, { a: minified('NEW') }],
    })
    for (const [title, message] of Object.entries(messages)) {
      expect(message.split('\n').length, title).toBeLessThanOrEqual(60)
      expect(message, title).not.toMatch(/.{140}/)
    }
    expect(messages.all).toMatch(/^10000 files differing.*\n {2}0\.txt\n.*\n {4}- {2}old 0\n {4}-…\n {4}\+ {2}new 0\n/)
    expect(messages.all).toMatch(/… and 9964 more$/)
    expect(messages.fifty.match(/\d+\.txt/g)).toHaveLength(50)
    expect(messages.renamed).toMatch(/100 files missing.*old\/0.*100 files extra.*new\/0/s)
    for (const title of ['oneAmongCrlf', 'rewritten', 'unrelated', 'large']) {
      expect(messages[title], title).toMatch(/- {2}old.*\+ {2}new/s)
    }
    expect(messages.large).toContain('the first difference, in line 200001')
    expect(messages.minified).toMatch(/-…x+OLDy+…\n {4}\+…x+NEWy+…$/)
  })
})
