import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import fc from 'fast-check'
import { beforeAll, describe, expect, test } from 'vitest'
import { read as readManual } from '../support/examples.js'
import { isBun, linesOf, Project, preferThreads, target } from '../support/project'

preferThreads()

const HEAD = `import fs from 'node:fs'; import os from 'node:os'; import path from 'node:path'; import { beforeAll } from 'vitest'
  import { executable, symlink, tempSession, test } from 'vitest-temp-session'
  const failing = (title, options, change) => test(title, { timeout: 60_000 }, () => {
    const session = tempSession(options)
    change(session, (name, text) => fs.writeFileSync(session.resolve(name), text))
    throw new Error(title + ' broke')
  })\n`

const projectWith = (source, { files, ...options } = {}) =>
  new Project(undefined, { ...options, files: { 'a.test.js': HEAD + source, ...files } })

describe('without the plugin', () => {
  const project = projectWith(
    String.raw`
    failing('edits', { files: { 'a.txt': 'one\ntwo\n', gone: 'gone\n', 'run.sh': executable(''), same: '' } }, (tmp, write) => {
      write('a.txt', 'one\nsecret\n')
      write('logo.png', Buffer.from([0, 1]))
      fs.rmSync(tmp.resolve('gone'))
      fs.chmodSync(tmp.resolve('run.sh'), 0o644)
      if (tmp.changes().changed.length !== 1) throw new Error('changes() counts a mode')
    })
    failing('many', {}, (tmp, write) => { for (let n = 10; n < 50; n++) write('file' + n, '') })
    failing('many more', {}, (tmp) => tmp.list())
    failing('escapes', {}, (tmp, write) => write('bell\x07', '\x1b[2J\tcleared\r\n'))
    failing('set-up', { from: 'large' }, (tmp, write) => {
      tmp.write('log', 'one\n')
      tmp.write('log', 'two\n', { flag: 'a' })
      fs.appendFileSync(tmp.resolve('log'), 'three\n')
      fs.appendFileSync(tmp.resolve('copied'), 'last\n')
    })
    failing('no place in a patch', { files: { '.git/HEAD': 'a' } }, (tmp, write) => {
      write('.git/HEAD', 'b')
      fs.mkdirSync(tmp.resolve('empty'))
    })
    const lines = (word) => Array.from({ length: 800_000 }, (_, n) => word + ' ' + n + '\n').join('')
    failing('large', { files: { a: lines('first'), b: lines('other'), c: 'c\n' } }, (tmp, write) => {
      write('a', lines('again'))
      write('b', '')
      write('c', 'changed\n')
    })`,
    { files: { 'large/copied': 'line\n'.repeat(100_000) } },
  )
  let result
  beforeAll(async () => {
    result = await project.run()
  })

  test('`show` prints the test, its error, when it was kept, its path and its changes', async () => {
    const [session] = result.tests.edits.meta.tempSessions
    expect(await project.cli(['show', 'edits'])).toMatchObject({
      code: 0,
      output: [
        'a.test.js > edits',
        'failed: edits broke',
        `kept ${session.time.slice(0, 19).replace('T', ' ')} UTC on ${os.hostname()}`,
        session.path,
        '  + logo.png',
        '  ~ a.txt',
        '  ~ run.sh (no longer executable)',
        '  - gone\n',
      ].join('\n'),
    })
    expect((await project.cli(['show', 'many more'])).stdout).toMatch(/\n {2}\(no changes\)\n$/)
  })

  test('a listing that is cut ends with the command that gives the rest of that very session', async () => {
    const [, command] = linesOf(result, 'many').at(-1).split('… and 23 more changes: npx vitest-temp-session ')
    const { stdout } = await project.cli(command.split(' '))
    expect(stdout.match(/\+ file\d+/g)).toHaveLength(40)
  })

  test("`diff` prints a patch, whose contents are neither in the session nor in the test's output", async () => {
    expect(await project.cli(['diff', 'edits'])).toMatchObject({
      code: 0,
      output: `Binary files /dev/null and b/logo.png differ
diff --git a/a.txt b/a.txt
--- a/a.txt
+++ b/a.txt
@@ -1,2 +1,2 @@
 one
-two
+secret
diff --git a/run.sh b/run.sh
old mode 100755
new mode 100644
diff --git a/gone b/gone
deleted file mode 100644
--- a/gone
+++ /dev/null
@@ -1,1 +0,0 @@
-gone
`,
    })
    expect(fs.readdirSync(project.keptPath('a_edits')).sort()).toEqual(['a.txt', 'logo.png', 'run.sh', 'same'])
    expect(result.output).not.toContain('secret')
  })

  test('`diff` has the earlier contents of a large copy, and of a file that set-up appended to', async () => {
    const { output } = await project.cli(['diff', 'set-up'])
    expect(output).toContain('@@ -99998,3 +99998,4 @@\n line\n line\n line\n+last\n')
    expect(output).toContain('@@ -1,2 +1,3 @@\n one\n two\n+three\n')
  })

  test('`diff` names on stderr what a patch cannot hold', async () => {
    expect(await project.cli(['diff', 'no place'])).toMatchObject({
      code: 0,
      stdout: '',
      stderr: expect.stringMatching(/^Left out \.git\/HEAD: git refuses.*\nLeft out empty\/: .* empty folder\.\n$/),
    })
  })

  test('`diff` gives up on two unrelated files of 10 MB, says what was over the limit, and prints the rest', async () => {
    const { stdout, stderr } = await project.cli(['diff', 'a_large'])
    expect(stderr).toMatch(
      /^Left out b: its earlier contents are not stored.*\nLeft out a: .* too many changed lines .*\n$/,
    )
    expect(stdout).toContain('-c\n+changed\n')
  })

  test('control characters are escaped by `show`, and by `diff` on a terminal only', async () => {
    expect((await project.cli(['show', 'escapes'])).stdout).toContain(String.raw`+ bell\u0007`)
    expect((await project.cli(['diff', 'escapes'])).stdout).toContain('+\x1b[2J\tcleared\r\n')
    project.write({ 'terminal.cjs': 'process.stdout.isTTY = true' })
    const cli = path.join(target.folder, 'node_modules/vitest-temp-session/dist/cli.js')
    const { stdout } = await project.startNode(['--require=./terminal.cjs', cli, 'diff', 'escapes']).done
    expect(stdout).toContain('+\\u001b[2J\tcleared\\u000d\n')
  })

  test('stored changes that are damaged get a message, and lead to no file outside the session', async () => {
    const file = path.join(project.runs()[0], '.temp-session/records/a_escapes.changes')
    const outside = { kind: 'added', relative: '../a_edits/a.txt', type: 'file', frames: [] }
    for (const [text, message] of [
      [JSON.stringify({ changes: [outside] }), 'leads outside the session'],
      [JSON.stringify({ changes: [{ ...outside, kind: 'removed', before: { text: '' } }] }), 'leads outside'],
      ['{"changes":[{"kind":', 'No changes are stored'],
      ['{"changes":[null]}', 'No changes are stored'],
    ]) {
      fs.writeFileSync(file, text)
      expect(await project.cli(['diff', 'escapes'])).toMatchObject({
        stdout: '',
        stderr: expect.stringContaining(message),
      })
    }
  })

  test.for(['show', 'diff'])('`%s` exits with 1 if no session matches', async (command) => {
    expect(await project.cli([command, 'nothing'])).toMatchObject({ code: 1, stdout: '' })
  })
})

test("under `capture` and a root of its own, the command names the root, and `diff` says that older files' contents are missing", async () => {
  const source = `let dir
    beforeAll(() => { dir = fs.mkdtempSync(os.tmpdir() + '/work-'); fs.writeFileSync(dir + '/older', 'old') })
    test('captured', () => {
      for (const name of ['older', ...Array(30).keys()]) fs.writeFileSync(dir + '/' + name, 'new')
      throw new Error('planned')
    })`
  const project = projectWith(source, { plugin: { capture: true, root: 'kept' } })
  const result = await project.run()
  const [, command] = linesOf(result, 'captured').at(-1).split(': npx vitest-temp-session show ')
  expect(command).toMatch(new RegExp(`/a_captured --root ${project.folder}/kept$`))
  const { stdout, stderr } = await project.cli(['diff', ...command.split(' ')])
  expect(stdout.match(/^\+new$/gm)).toHaveLength(30)
  expect(stderr).toMatch(/^Left out work-\w{6}\/older: its earlier contents are not stored.*\n$/)
})

const anyText = fc
  .array(fc.constantFrom('a\n', 'b\n', 'c', '\n', '\r\n', '\r', '\ufeff', '-- x\n', '\\ No\n', 'é \t', '\u2028'), {
    maxLength: 12,
  })
  .map((parts) => parts.join(''))
const anyEntry = fc.oneof(
  { weight: 4, arbitrary: fc.record({ text: anyText, mode: fc.constantFrom(0o644, 0o644, 0o755) }) },
  { weight: 1, arbitrary: fc.record({ link: fc.constantFrom('missing', '../no where') }) },
)
const anyName = fc.constantFrom('a', 'b', 'a/a', 'a/b', 'b c', 'd/"é"', 'd/tab\t', 'new\nline', ' e ')
const anyTree = fc.dictionary(anyName, anyEntry, { maxKeys: 7 })

/** Leaves out an entry that an earlier one is in the way of. */
function plant(folder, tree) {
  for (const [name, { text, mode, link }] of Object.entries(tree)) {
    const file = path.join(folder, name)
    if (Object.keys(tree).some((other) => name.startsWith(`${other}/`))) continue
    fs.mkdirSync(path.dirname(file), { recursive: true })
    if (link) fs.symlinkSync(link, file)
    else fs.writeFileSync(file, text, { mode })
  }
}

function read(folder) {
  const entries = fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const file = path.join(folder, entry.name)
    if (entry.isDirectory()) return Object.entries(read(file)).map(([name, value]) => [`${entry.name}/${name}`, value])
    return [
      [
        entry.name,
        entry.isFile() ? [fs.statSync(file).mode & 0o100, fs.readFileSync(file, 'hex')] : fs.readlinkSync(file),
      ],
    ]
  })
  return Object.fromEntries(entries)
}

/** The folder is made a subfolder of a repository, where a plain `git apply` does nothing. */
function applyAsManualSays(patch, cwd) {
  const options = { env: { PATH: process.env.PATH }, stdio: 'pipe' }
  const [, command] = /`git ([^`]*apply[^`]*)`/.exec(readManual('docs/debugging.md'))
  execFileSync('git', ['init', path.dirname(cwd)], options)
  execFileSync('git', command.split(' '), { ...options, cwd, input: patch })
}

test("the manual's `git apply` takes a diff of binary files alone, and a file in place of a folder", async () => {
  const project = projectWith(`failing('binary', {}, (tmp, write) => write('logo.png', Buffer.from([0])))
    failing('replaced', { from: 'before' }, (tmp, write) => {
      fs.rmSync(tmp.resolve('a'), { recursive: true })
      write('a', 'file')
    })`)
  const before = path.join(project.folder, 'before')
  fs.mkdirSync(path.join(before, 'a/empty'), { recursive: true })
  project.write({ 'before/a/file': 'old' })
  await project.run()
  applyAsManualSays((await project.cli(['diff', 'binary'])).stdout, before)

  const { stdout, stderr } = await project.cli(['diff', 'replaced'])
  fs.rmdirSync(path.join(before, /Left out (\S+):/.exec(stderr)[1]))
  applyAsManualSays(stdout, before)
  expect(fs.readFileSync(path.join(before, 'a'), 'utf8')).toBe('file')
})

test.skipIf(isBun)(
  '`diff` holds one file at a time, even for a slow reader, and ends quietly if that leaves',
  async () => {
    const project = projectWith(`failing('large', {}, (tmp, write) => {
    for (let n = 0; n < 40; n++) write('file' + n, ('x'.repeat(999) + '\\n').repeat(3000))
  })`)
    await project.run()
    const cli = path.join(target.folder, 'node_modules/vitest-temp-session/dist/cli.js')
    const pipeTo = (reader) =>
      project.spawn('sh', ['-c', `"$0" --max-old-space-size=64 "$1" diff | ${reader}`, target.node, cli]).done
    expect((await pipeTo("(sleep 1; grep -c '^+x')")).output).toBe('120000\n')
    expect((await pipeTo('head -n 1')).output).toBe('diff --git a/file0 b/file0\n')
  },
)

test('`git apply` turns any set-up into the kept files, beside a binary file', async () => {
  const seed = Number(process.env.SEED ?? 20_261)
  const pairs = fc.sample(fc.tuple(anyTree, anyTree), { seed, numRuns: 300, unbiased: true })
  const plantAll = (folder, side) => pairs.forEach((pair, n) => void plant(path.join(folder, `case${n}`), pair[side]))
  const source = `failing('trees', { from: 'before' }, (tmp, write) => {
    for (const name of fs.readdirSync(tmp.path)) fs.rmSync(tmp.resolve(name), { recursive: true })
    fs.cpSync('after', tmp.path, { recursive: true, verbatimSymlinks: true })
    write('zz.bin', Buffer.from([0]))
  })`
  const project = projectWith(source)
  const [before, after] = ['before', 'after'].map((name) => path.join(project.folder, name))
  plantAll(before, 0)
  plantAll(after, 1)
  project.own()
  await project.run()
  const { stdout, stderr } = await project.cli(['diff'])
  expect(stderr).toBe('')
  expect(stdout).toMatch(/^old mode/m)
  applyAsManualSays(stdout, before)
  expect(read(before), `SEED=${seed}`).toEqual(read(after))
})
