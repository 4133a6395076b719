import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import { describe, expect } from 'vitest'
import { symlink, tempSession, test } from '../../src/index'

fc.configureGlobal({ seed: Number(process.env.SEED ?? 20_261) })

const NO_CHANGES = { added: [], changed: [], removed: [] }
const scratch = (options) => tempSession({ cleanup: 'always', ...options })

/** The source is `packages/app`, and `alias` is another way to it. */
const WORKSPACE = {
  'packages/app': { 'src/deep/a': 'a', self: symlink('.'), deep: symlink('src/deep'), dep: symlink('../dep') },
  'packages/dep/index': 'dep',
  'packages/app-2/b': 'b',
  alias: symlink('packages/app'),
}

describe('`from` copies a link', () => {
  test.for([
    ['relative, that leaves and returns', '../app/src', 'src'],
    ['relative, that leaves after a link and returns', 'self/../app', '.'],
    ['relative, that only seems to leave', 'deep/../../src', 'deep/../../src'],
    ['relative, inside', './src//deep/', './src//deep/'],
    ['relative, through a link that leaves', 'dep/index', 'dep/index'],
    ['relative, that does not work', '../missing', '../missing'],
    ['absolute, into the source', '<ws>/packages/app/src/deep/a', 'src/deep/a'],
    ['absolute, to the source itself', '<ws>/packages/app/', '.'],
    ['absolute, by another spelling', '<ws>/alias/src', 'src'],
    ['absolute, to a link in the source', '<ws>/packages/app/dep', 'dep'],
    ['absolute, to a file that is not built yet', '<ws>/alias/dist/out', 'dist/out'],
    ['absolute, that passes through the source', '<ws>/packages/app/../dep', '<ws>/packages/app/../dep'],
    ['absolute, to a sibling with a longer name', '<ws>/packages/app-2', '<ws>/packages/app-2'],
    ['in a loop', 'link/../..', 'link/../..'],
  ])('%s', ([, written, expected], { tmp }) => {
    tmp.write({ ...WORKSPACE, 'packages/app/link': symlink(written.replace('<ws>', tmp.path)) })
    for (const source of ['packages/app', 'alias']) {
      using session = scratch({ from: tmp.resolve(source) })
      expect(fs.readlinkSync(session.resolve('link'))).toBe(expected.replace('<ws>', tmp.path))
      expect(session.changes()).toEqual(NO_CHANGES)
    }
  })
})

describe('a relative link that would lead out of the session', () => {
  test.for([
    ['to a folder', '../dep', { index: 'dep' }],
    ['to a file', '../dep/index', 'dep'],
    ['by `..` after a link', 'self/../dep', { index: 'dep' }],
    ['through an absolute link', 'absolute/index', 'dep'],
    ['through a link in node_modules', 'node_modules/dep', { index: 'dep' }],
  ])('%s becomes a copy', ([, written, expected], { tmp }) => {
    const links = { absolute: symlink(tmp.resolve('packages/dep')), 'node_modules/dep': symlink('../../dep') }
    tmp.write(WORKSPACE)
    tmp.write({ 'packages/app': { ...links, link: symlink(written) } })
    using session = scratch({ from: tmp.resolve('packages/app') })
    expect([session.tree().link, session.changes()]).toEqual([expected, NO_CHANGES])
    session.copy(tmp.resolve('packages/app'), '.')
    expect(session.tree().link).toEqual(expected)
  })

  test('has its own links judged from where they are, and `ignore` from the source', ({ tmp }) => {
    const own = { inside: symlink('index'), 'a.log': '' }
    const links = {
      out: symlink('../app-2/b'),
      back: symlink('../app/src'),
      self: symlink(tmp.resolve('packages/dep')),
    }
    tmp.write(WORKSPACE)
    tmp.write({ 'packages/dep': { ...own, ...links } })
    using session = scratch({ from: tmp.resolve('packages/app'), ignore: ['dep/*.log'] })
    const expected = { index: 'dep', inside: own.inside, out: 'b', back: symlink('../src'), self: symlink('.') }
    expect(session.tree('dep')).toEqual(expected)
    expect(scratch({ from: tmp.resolve('packages/app'), ignore: ['dep/'] }).exists('dep')).toBe(false)
  })

  test.for([
    ['to the folder above', { 'packages/app/up': symlink('..') }, 'up'],
    ['to a folder that links to the source', { 'packages/dep/app': symlink('../app') }, 'dep/app'],
    [
      'to folders that link to each other',
      { 'packages/dep/b': symlink('../app-2'), 'packages/app-2/c': symlink('../dep') },
      'dep/b/c',
    ],
  ])('%s is refused as a cycle', ([, links, ignored], { tmp }) => {
    tmp.write({ ...WORKSPACE, ...links })
    const from = tmp.resolve('packages/app')
    const link = tmp.resolve(Object.keys(links).at(-1))
    expect(() => scratch({ from }).open()).toThrow(new RegExp(`link '${link}'.*cycle.*\`ignore\``))
    expect(() => scratch({ from }).open()).toThrow(
      expect.objectContaining({ stack: expect.not.stringContaining('fs-extra') }),
    )
    expect(scratch({ from, ignore: [ignored] }).read('dep/index')).toBe('dep')
  })

  test.for(['node_modules', 'src/node_modules/@scope/dep'])('stays a link as %s', (name, { tmp }) => {
    const link = path.join('packages/app', name)
    tmp.write({ ...WORKSPACE, [link]: symlink(path.relative(path.dirname(link), 'packages/dep')) })
    using session = scratch({ from: tmp.resolve('packages/app') })
    expect(fs.readlinkSync(session.resolve(name))).toBe(tmp.resolve('packages/dep'))
  })
})

test('copy() leaves a link that stays in the session, so that siblings can be copied one by one', ({ tmp }) => {
  tmp.write(WORKSPACE)
  using session = scratch()
  for (const name of ['app', 'dep']) session.copy(tmp.resolve('packages', name))
  expect(fs.realpathSync(session.resolve('app/dep'))).toBe(session.resolve('dep'))
})

test('the methods read through a link that leads outside, and refuse to write through it', ({ tmp }) => {
  tmp.write(WORKSPACE)
  tmp.write({ 'packages/app/dep': symlink(tmp.resolve('packages/dep')) })
  const before = tmp.snapshot()
  const from = tmp.resolve('packages/app')
  using session = scratch({ from })
  expect(session.read('dep/index')).toBe('dep')
  for (const change of [
    () => session.write('dep/index', ''),
    () => session.write({ dep: { index: '' } }),
    () => session.remove('dep/index'),
    () => session.copy(from, 'dep/app'),
    () => scratch({ from, files: { 'dep/index': '' } }).open(),
  ]) {
    expect(change).toThrow('outside the session through a link')
  }
  session.remove('dep')
  expect(tmp.snapshot()).toBe(before)
})

describe('with random links', () => {
  const segment = fc.constantFrom(
    '..',
    '..',
    '..',
    '.',
    'src',
    'deep',
    'self',
    'dep',
    'app',
    'app-2',
    'index',
    'b',
    'link0',
    'link1',
  )
  const link = fc.record({
    folder: fc.constantFrom('app', 'app', 'app/src', 'app/src/deep', 'app/node_modules', 'dep', 'app-2'),
    // Most random paths lead nowhere, so most links start at something that is there.
    start: fc.option(
      fc.constantFrom(
        'packages/app',
        'alias',
        'packages/dep',
        'packages/app-2',
        'packages/app/link0',
        'packages/app/absolute',
      ),
    ),
    isAbsolute: fc.constantFrom(false, false, false, true),
    segments: fc.array(segment, { maxLength: 3 }),
  })
  const realOf = (file) => (fs.existsSync(file) ? fs.realpathSync.native(file) : undefined)
  const isIn = (folder, file) => `${file}/`.startsWith(`${folder}/`)

  /** Leaves out each link that is refused as a cycle, as a user would. */
  function copyOf(source) {
    try {
      return scratch({ from: source }).open()
    } catch (error) {
      fs.unlinkSync(/^Cannot copy the link '(.*?)'.*cycle/.exec(error.message)[1])
      return copyOf(source)
    }
  }

  /** It follows no link. */
  const entriesOf = (folder) =>
    fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const file = path.join(folder, entry.name)
      return entry.isDirectory() ? [file, ...entriesOf(file)] : file
    })

  function checkEachCopy(check) {
    const property = fc.property(fc.array(link, { minLength: 8, maxLength: 8 }), (links) => {
      using outer = scratch({ files: { 'a/b/c/d': WORKSPACE } })
      const workspace = outer.resolve('a/b/c/d')
      fs.symlinkSync(`${workspace}/packages/app-2`, `${workspace}/packages/app/absolute`)
      for (const [index, { folder, start, isAbsolute, segments }] of links.entries()) {
        const parent = outer.mkdir(path.join(workspace, 'packages', folder))
        const first = path.join(workspace, start ?? 'packages')
        const head = isAbsolute ? first : (start && path.relative(parent, first)) || '.'
        fs.symlinkSync([head, ...segments].join('/'), path.join(parent, `link${index}`))
      }
      const source = path.join(workspace, 'packages/app')
      using session = copyOf(source)
      check({ outer, source, session })
    })
    fc.assert(property, { numRuns: Number(process.env.PROGRAMS ?? 150) })
  }

  test('each path that works in the source gives the same file or kind of entry in the copy', () => {
    const contentOf = (file) => (fs.statSync(file).isFile() ? fs.readFileSync(file, 'utf8') : 'folder')
    checkEachCopy(({ source, session }) => {
      for (const name of entriesOf(session.path).map((file) => path.relative(session.path, file))) {
        const real = realOf(path.join(source, name))
        if (real) expect(contentOf(session.resolve(name)), name).toBe(contentOf(real))
      }
      expect(session.changes()).toEqual(NO_CHANGES)
    })
  })

  test('writing to and removing each path of the copy changes nothing outside it', () => {
    const seen = new Set()
    checkEachCopy(({ outer, source, session }) => {
      const before = outer.snapshot()
      const paths = entriesOf(session.path).filter((file) => {
        const original = path.join(source, path.relative(session.path, file))
        const written = fs.lstatSync(original).isSymbolicLink() && fs.readlinkSync(original)
        const isLink = fs.lstatSync(file).isSymbolicLink()
        const kind = path.isAbsolute(written || '')
          ? 'absolute'
          : file.includes('/node_modules/')
            ? 'in node_modules'
            : 'relative'
        if (written && realOf(original) && !isIn(source, realOf(original)))
          seen.add(`${kind}, ${isLink ? 'a link' : 'a copy'}`)
        // The two exceptions. And a link that led nowhere in the source has no original to write to.
        return !isLink || (kind === 'relative' && realOf(original))
      })
      // If the copy is wrong, this test must not harm what is not its own.
      expect(paths.map(realOf).filter((real) => ![session, outer].some(({ path }) => isIn(path, real)))).toEqual([])
      for (const file of paths) fs.writeFileSync(fs.statSync(file).isDirectory() ? `${file}/new` : file, 'written')
      for (const file of paths.reverse()) fs.rmSync(realOf(file) ?? file, { recursive: true, force: true })
      expect(outer.snapshot()).toBe(before)
    })
    expect([...seen]).toEqual(
      expect.arrayContaining(['absolute, a link', 'in node_modules, a link', 'relative, a copy']),
    )
  })
})

test.for([
  ['a worktree', 'gitdir: <ws>/repo/.git/worktrees/app\n', undefined],
  ['a submodule', 'gitdir: ../../../.git/modules/sub\r\n', undefined],
  ['a submodule of the source', 'gitdir: ../.git/modules/sub\n', 'gitdir: ../.git/modules/sub\n'],
  ['a worktree of the source', 'gitdir: <ws>/alias/.git/worktrees/sub\n', 'gitdir: ../.git/worktrees/sub\n'],
  ['no repository', 'text', 'text'],
])('the `.git` file of %s leads to no repository outside the copy', ([, content, expected], { tmp }) => {
  tmp.write({ ...WORKSPACE, 'packages/app/sub/.git': content.replace('<ws>', tmp.path) })
  using session = scratch({ from: tmp.resolve('packages/app') })
  expect([session.tree('sub')['.git'], session.changes()]).toEqual([expected, NO_CHANGES])
})
