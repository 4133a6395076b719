import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import { describe, expect } from 'vitest'
import { whyNotPortable } from '../../src/core/disk/segment'
import { listRuns, readSessions } from '../../src/core/store/inventory'
import { derivedStem, explicitStem, UsedNames } from '../../src/core/store/names'
import { writeRecord } from '../../src/core/store/record'
import { prune } from '../../src/core/store/retention'
import { joinRun } from '../../src/core/store/run-folder'
import { SessionDirectory } from '../../src/core/store/session-directory'
import { executable, symlink, TempSessionError, tempSession, test } from '../../src/index'
import { takesUnassignedCodePoints } from '../support/disk.js'

fc.configureGlobal({ seed: Number(process.env.SEED ?? 20_261), numRuns: 200 })

const scratch = (options) => tempSession({ cleanup: 'always', ...options })
const pieces = (...values) => fc.array(fc.constantFrom(...values), { maxLength: 5 })
const anyText = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 300, size: 'max' }),
  fc.string({ unit: 'grapheme' }),
  pieces('con', 'NUL', '.', '/', '-', '_', ' ', '\ud800', '\u0301', '\u3164', 'あ'.repeat(40)).map((parts) =>
    parts.join(''),
  ),
)

test('any title gives one portable segment within the limit', () => {
  const property = fc.property(anyText, fc.array(anyText, { maxLength: 3 }), (file, titles) => {
    const names = new UsedNames()
    const stem = derivedStem(undefined, file, titles)
    for (const name of [names.next(stem), names.next(stem)]) {
      expect(name).toMatch(/^[\p{L}\p{N}][\p{L}\p{N}\p{M}_-]*$/u)
      expect(whyNotPortable(name)).toBeUndefined()
      expect(Buffer.byteLength(name)).toBeLessThanOrEqual(100)
    }
  })
  fc.assert(property, { numRuns: 1000, examples: [['con.test.ts', []]] })
})

const clashingName = fc
  .tuple(fc.constantFrom('a', 'A', '\u00e9', 'e\u0301', 'ß', 'SS', 'x'.repeat(99), 'x'.repeat(120)), pieces('-2', '-3'))
  .map(([stem, numbers]) => stem + numbers.slice(0, 2).join(''))
const caseBlind = (name) => name.normalize('NFD').toUpperCase()

test('one file never gets the same name twice', () => {
  const stem = fc.oneof(
    clashingName.map(explicitStem),
    clashingName.map((title) => derivedStem(undefined, '', [title])),
  )
  const property = fc.property(fc.array(stem, { maxLength: 60, size: 'max' }), (stems) => {
    const names = new UsedNames()
    expect(new Set(stems.map((each) => caseBlind(names.next(each)))).size).toBe(stems.length)
  })
  fc.assert(property, { numRuns: 1000 })
})

function makeRun(projectFolder, name) {
  const marker = { host: 'gone', pid: 1, project: '/' }
  return joinRun(projectFolder, { name, marker }).folder
}

test('sessions of different files never share a path, whatever becomes of their directories', () => {
  const step = fc.tuple(
    fc.nat(2),
    fc.oneof(clashingName, fc.constant('_2')),
    fc.constantFrom('stay', 'set aside', 'vanish', 'be removed'),
  )
  const property = fc.property(fc.array(step, { maxLength: 25, size: 'max' }), (steps) => {
    using projectFolder = scratch()
    const run = makeRun(projectFolder.path, '1-abcdef')
    const namesByFile = [new UsedNames(), new UsedNames(), new UsedNames()]
    const paths = steps.map(([file, name, fate]) => {
      const directory = SessionDirectory.claim(run, namesByFile[file], explicitStem(name))
      if (fate === 'set aside') directory.setAside()
      if (fate === 'vanish') fs.rmdirSync(directory.path)
      if (fate === 'be removed') directory.removeNow()
      return caseBlind(directory.path)
    })
    expect(new Set(paths).size).toBe(steps.length)
  })
  fc.assert(property, { numRuns: 100 })
})

test('any valid tree round-trips through `files` and tree()', () => {
  // Which code points are assigned depends on the version of the system. All those below U+0378 are.
  const unit = takesUnassignedCodePoints ? 'binary' : fc.nat(0x377).map((code) => String.fromCodePoint(code))
  const name = fc.oneof(
    fc.constantFrom('__proto__', 'constructor', 'target', '..a', '1', ' ', '\\', '\n'),
    fc.string({ unit, minLength: 1 }).filter((text) => !/[/\0]|^\.\.?$/.test(text)),
  )
  const text = fc.string({ unit: 'binary' }).map((content) => content.replaceAll('\0', ''))
  const bytes = fc
    .tuple(fc.constantFrom(0, 0xff), fc.uint8Array())
    .map(([first, rest]) => Buffer.from([first, ...rest]))
  const { tree } = fc.letrec((tie) => ({
    tree: fc
      .uniqueArray(fc.tuple(name, tie('entry')), { maxLength: 4, selector: ([key]) => caseBlind(key) })
      .map(Object.fromEntries),
    entry: fc.oneof({ maxDepth: 4 }, text, bytes, name.map(symlink), tie('tree')),
  }))
  // `toEqual` trips over a key named `constructor`.
  const flatten = (value) =>
    Object.getPrototypeOf(value) === Object.prototype
      ? Object.keys(value)
          .sort()
          .map((key) => [key, flatten(value[key])])
      : value
  fc.assert(
    fc.property(tree, (files) => {
      expect(flatten(scratch({ files }).run((session) => session.tree()))).toEqual(flatten(files))
    }),
  )
})

test('changes() is the difference between the tree before and after any edits', () => {
  const file = fc
    .array(fc.constantFrom('a', 'b', 'a.b', '.git', 'é'), { minLength: 1, maxLength: 3 })
    .map((parts) => parts.join('/'))
  const content = fc.oneof(
    fc.constantFrom('', 'one', 'two', Buffer.from([0, 1]), Buffer.from([0, 2]), symlink('nowhere'), symlink('gone')),
    fc.constantFrom(1, 2).map((last) => Buffer.alloc(270_000).fill(last, 269_999)),
  )
  const edits = fc.array(fc.tuple(file, fc.option(content, { freq: 3 })), { maxLength: 8 })
  // Replaces whatever is in the way, or with no content only removes it.
  const apply = (session, [target, value]) => {
    const parents = target.split('/').map((_, index, parts) => parts.slice(0, index + 1).join('/'))
    session.remove(
      parents.find((parent) => !fs.lstatSync(session.resolve(parent), { throwIfNoEntry: false })?.isDirectory()) ??
        target,
    )
    if (value !== null) session.write({ [target]: value })
  }
  const contentsOf = ({ path: folder }) => {
    const read = (entry) =>
      fs.lstatSync(entry).isFile() ? fs.readFileSync(entry, 'latin1') : `-> ${fs.readlinkSync(entry)}`
    const files = entriesUnder(folder).filter((entry) => !fs.lstatSync(entry).isDirectory())
    return new Map(files.sort().map((entry) => [path.relative(folder, entry), read(entry)]))
  }
  const kinds = new Set()
  const property = fc.property(edits, content, edits, fc.boolean(), (first, over, later, hidesGit) => {
    using source = scratch()
    for (const edit of first) apply(source, edit)
    using session = scratch({ from: source.path, files: { own: over } })
    const before = contentsOf(session)
    for (const edit of [...later, ['own', later[0]?.[1] ?? null]]) apply(session, edit)
    const after = contentsOf(session)
    const pathsOf = (contents) => [...contents.keys()].filter((key) => !hidesGit || !key.split('/').includes('.git'))
    const changes = session.changes({ ignore: hidesGit ? ['**/.git'] : [] })
    expect(changes).toEqual({
      added: pathsOf(after).filter((key) => !before.has(key)),
      changed: pathsOf(after).filter((key) => before.has(key) && before.get(key) !== after.get(key)),
      removed: pathsOf(before).filter((key) => !after.has(key)),
    })
    for (const [kind, paths] of Object.entries(changes)) if (paths.length > 0) kinds.add(kind)
  })
  fc.assert(property)
  expect([...kinds].sort()).toEqual(['added', 'changed', 'removed'])
})

describe('no helper writes or removes outside', () => {
  const outside = scratch({ files: { a: { secret: 'secret' } } })
  const source = scratch({ files: { a: '' } }).resolve('a')
  const anyPath = pieces('..', '.', '', 'a', 'b', 'one', 'two', outside.path).map((parts) => parts.join('/'))
  // Random paths alone seldom go through a link and end at a file that exists.
  const link = fc
    .oneof(anyPath.filter(Boolean), fc.constantFrom(outside.path, outside.resolve('a'), outside.resolve('new')))
    .map(symlink)
  const throughLink = fc
    .tuple(fc.constantFrom('one', 'a/two'), fc.constantFrom('', '/a', '/secret', '/a/secret', '/new'))
    .map((parts) => parts.join(''))

  const examples = [
    [symlink(outside.path), symlink('b'), 'one/a/secret'],
    [symlink(outside.resolve('new')), symlink('b'), 'one'],
    [symlink('a'), symlink('b'), '../<name>-sibling'],
    [symlink('a'), symlink('b'), 'one/new'],
  ]

  test.for([
    ['write(file)', (session, file) => session.write(file, 'x')],
    ['write(file) with a mode', (session, file) => session.write(file, 'x', { mode: 0o700 })],
    ['write(tree) with text', (session, file) => session.write({ [file]: 'x' })],
    ['write(tree) with an executable', (session, file) => session.write({ [file]: executable('x') })],
    ['write(tree) with a link', (session, file) => session.write({ [file]: symlink('x') })],
    ['writeJson()', (session, file) => session.writeJson(file, 1)],
    ['mkdir()', (session, file) => session.mkdir(file)],
    ['copy() of a file', (session, file) => session.copy(source, file)],
    ['copy() into a folder', (session, file) => session.copy(source, `${file}/`)],
    ['copy() of a folder', (session, file) => session.copy(path.dirname(source), file)],
    ['remove()', (session, file) => session.remove(file)],
  ])('%s', ([, call]) => {
    const outcomes = new Set()
    const property = fc.property(link, link, fc.oneof(anyPath, throughLink), (one, two, file) => {
      // Deep in a scratch folder, so that even a failure of this test can write nowhere else.
      using around = scratch()
      const root = around.mkdir('1/2/3/4/5/6/7/8/9/10')
      using session = scratch({ root, files: { one, a: { two } } })
      const others = () => entriesUnder(around.path).filter((entry) => !entry.startsWith(`${session.path}/`))
      const before = others()
      try {
        call(session, file.replace('<name>', session.name))
        outcomes.add('done')
      } catch (error) {
        outcomes.add(
          error instanceof TempSessionError && /through a link/.test(error.message) ? 'link refused' : 'other',
        )
      }
      expect([outside.tree(), others()]).toEqual([{ a: { secret: 'secret' } }, before])
    })
    fc.assert(property, { numRuns: 30, examples })
    expect([...outcomes]).toEqual(expect.arrayContaining(['done', 'link refused']))
  })
})

function entriesUnder(folder) {
  return fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const child = path.join(folder, entry.name)
    return entry.isDirectory() ? [child, ...entriesUnder(child)] : [child]
  })
}

test('a damaged marker or record never throws, and nothing unmarked is deleted', () => {
  const field = fc.constantFrom('tool', 'version', 'host', 'pid', 'startedAt', 'name', 'reason', 'test', 'time', 'path')
  const overwrite = (content) => (file) => fs.writeFileSync(file, content(fs.readFileSync(file, 'utf8')))
  const damage = fc.oneof(
    fc.nat(150).map((length) => overwrite((text) => text.slice(0, length))),
    fc.uint8Array().map((bytes) => overwrite(() => bytes)),
    fc.json().map((json) => overwrite(() => json)),
    fc
      .tuple(field, fc.oneof(fc.jsonValue(), fc.constantFrom('..', '../../2-abcdef', '/')))
      .map(([key, value]) => overwrite((text) => JSON.stringify({ ...JSON.parse(text), [key]: value }))),
    fc.constant(fs.unlinkSync),
    fc.constant((file) => fs.mkdirSync(file, fs.unlinkSync(file))),
  )
  const foreign = { 'notes.txt': 'mine', 'run-1': { a: 'mine' }, '2-abcdef': { '.temp-session': { a: 'mine' } } }
  const survived = new Set()
  fc.assert(
    fc.property(damage, damage, (damageMarker, damageRecord) => {
      using projectFolder = scratch({ files: foreign })
      const run = makeRun(projectFolder.path, '99999999-abcdef')
      SessionDirectory.claim(run, new UsedNames(), explicitStem('a'))
      writeRecord(run, { name: 'a', reason: 'failed', test: '', file: '', time: new Date(0).toISOString(), host: '' })
      const marker = path.join(run, '.temp-session/run.json')
      damageMarker(marker)
      damageRecord(path.join(run, '.temp-session/records/a.json'))
      const text = fs.statSync(marker, { throwIfNoEntry: false })?.isFile() ? fs.readFileSync(marker, 'utf8') : '?'
      const signatures = [1, 2].map((version) => `{"tool":"vitest-temp-session","version":${version},`)
      const isMarked = signatures.some((signature) => text.startsWith(signature) || signature.startsWith(text))

      const runs = listRuns(projectFolder.path, Date.now() + 4 * 24 * 60 * 60 * 1000)
      expect(runs.flatMap(readSessions).map((session) => session.path)).toEqual(isMarked ? [path.join(run, 'a')] : [])
      expect(prune(projectFolder.path, runs, 0)).toEqual([])
      expect(projectFolder.tree()).toMatchObject(foreign)
      if (!isMarked) expect(fs.existsSync(path.join(run, 'a'))).toBe(true)
      survived.add(fs.existsSync(run))
    }),
  )
  expect(survived.size).toBe(2)
})
