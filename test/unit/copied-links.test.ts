import { execSync } from 'node:child_process'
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
    ['relative, to a sibling package', '../dep', '<ws>/packages/dep'],
    ['relative, to the folder above', '..', '<ws>/packages'],
    ['relative, that leaves by `..` after a link', 'self/../dep', '<ws>/packages/dep'],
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

test('copy() leaves a link that stays in the session, so that siblings can be copied one by one', ({ tmp }) => {
  tmp.write(WORKSPACE)
  using session = scratch()
  for (const name of ['app', 'dep']) session.copy(tmp.resolve('packages', name))
  expect(fs.realpathSync(session.resolve('app/dep'))).toBe(session.resolve('dep'))
})

test('the methods read through a link that was re-pointed outside, and refuse to write through it', ({ tmp }) => {
  tmp.write(WORKSPACE)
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

test('any link that works leads to the same place: in the copy if that is in the source', () => {
  const segment = fc.constantFrom('..', '..', '..', '.', 'src', 'deep', 'self', 'dep', 'app', 'packages', 'index')
  const link = fc.record({
    folder: fc.constantFrom('', 'src', 'src/deep'),
    start: fc.constantFrom('', '', 'packages/app', 'alias', 'packages'),
    segments: fc.array(segment, { minLength: 1, maxLength: 4 }),
  })
  const realOf = (file) => (fs.existsSync(file) ? fs.realpathSync.native(file) : undefined)
  const outcomes = new Set()
  const property = fc.property(fc.array(link, { minLength: 20, maxLength: 20 }), (links) => {
    using workspace = scratch({ files: WORKSPACE })
    // A path through this link leaves the source, and can come back to it.
    workspace.remove('packages/app/dep')
    const source = workspace.resolve('packages/app')
    const names = links.map(({ folder, start, segments }, index) => {
      const name = path.join(folder, `link${index}`)
      fs.symlinkSync([...(start ? [workspace.resolve(start)] : []), ...segments].join('/'), path.join(source, name))
      return name
    })
    using session = scratch({ from: source })
    for (const name of names) {
      const real = realOf(path.join(source, name))
      if (!real) continue
      const isInside = `${real}/`.startsWith(`${source}/`)
      outcomes.add(isInside)
      const written = fs.readlinkSync(path.join(source, name))
      expect(realOf(session.resolve(name)), written).toBe(isInside ? real.replace(source, session.path) : real)
    }
    expect(session.changes()).toEqual(NO_CHANGES)
  })
  fc.assert(property, { numRuns: 50 })
  expect(outcomes.size).toBe(2)
})

test('the copy of a git worktree leads to the real repository, unless `.git` is ignored', ({ tmp }) => {
  const git = (command, cwd) => {
    const env = { PATH: process.env.PATH, HOME: tmp.path, GIT_CEILING_DIRECTORIES: path.dirname(cwd) }
    return String(
      execSync(`git -c user.name=Test -c user.email=test@example.com ${command}`, { cwd, env, stdio: 'pipe' }),
    )
  }
  const [real, from] = [tmp.mkdir('real'), tmp.resolve('worktree')]
  for (const command of ['init', 'commit --allow-empty -m first', 'worktree add ../worktree']) git(command, real)
  git('commit --allow-empty -m "in the copy"', tempSession({ from }).path)
  expect(git('log -1 --format=%s worktree', real)).toBe('in the copy\n')
  expect(() => git('status', tempSession({ from, ignore: ['.git'] }).path)).toThrow('not a git repository')
})
