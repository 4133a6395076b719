import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import {
  asUser,
  filesIn,
  hasMemoryUsage,
  isBun,
  isMatrix,
  names,
  Project,
  target,
  withShortTempDir,
} from '../support/project'

test.skipIf(isBun)('as under a git hook and npm test, the real home and repository are untouched', async () => {
  const project = new Project('session/home', { files: { '../home/.npmrc': '' } })
  const [HOME, GIT_DIR] = [path.join(project.base, 'home'), path.join(project.folder, '.git')]
  execFileSync('git', ['init', '--quiet'], { cwd: project.folder, env: { PATH: process.env.PATH }, ...asUser })
  const before = filesIn(GIT_DIR)
  const hook = { GIT_DIR, GIT_INDEX_FILE: path.join(GIT_DIR, 'index'), GIT_CONFIG_GLOBAL: path.join(HOME, 'config') }
  const npm = { npm_config_userconfig: path.join(HOME, '.npmrc'), npm_config_cache: path.join(HOME, '.npm') }
  // In the repository, so that git would also find it by looking upwards.
  await project.runGreen(['--pool=forks'], { env: { HOME, ...hook, ...npm, TEMP_SESSION_ROOT: 'sessions' } })
  expect([names(HOME).filter((name) => name !== '.local'), filesIn(GIT_DIR)]).toEqual([['.npmrc'], before])
  expect(execFileSync('cat', [npm.npm_config_userconfig])).toHaveLength(0)
})

const bin = path.join(target.folder, 'node_modules/.bin')

// These install a package with npm, pnpm and Yarn, which takes seconds.
test
  .skipIf(isBun || !isMatrix)
  .for([['npm test'], ['pnpm test'], ['yarn test'], ['git commit --quiet --allow-empty --message outer']])(
  'started by `%s`, tools use the session and leave the outer home alone',
  async ([command], { skip }) => {
    skip(command === 'yarn test' && !hasMemoryUsage)
    const project = new Project('session/inherited')
    const HOME = path.join(project.base, 'home')
    const vitest = `${target.node} ${target.folder}/node_modules/vitest/vitest.mjs run`
    execFileSync('git', ['init', '--quiet', project.folder], { env: { PATH: process.env.PATH }, ...asUser })
    project.write({
      'package.json': JSON.stringify({ type: 'module', license: 'MIT', scripts: { test: vitest } }),
      '.git/hooks/pre-commit': `#!/bin/sh\n${vitest}`,
      '../home/.npmrc': `prefix=${HOME}/global\nregistry=http://outer.invalid/\nupdate-notifier=false`,
      '../home/.gitconfig': '[user]\nname=Outer\nemail=outer@example.com',
    })
    fs.chmodSync(path.join(project.folder, '.git/hooks/pre-commit'), 0o755)
    const env = { HOME, PNPM_HOME: path.join(HOME, 'pnpm'), PATH: `${bin}:${process.env.PATH}` }
    const { code, output } = await project.spawn('sh', ['-c', command], { env }).done
    expect([code, output], output).toEqual([0, expect.stringContaining('3 passed')])
    expect(names(HOME)).not.toContain('global')
  },
)

test.skipIf(isBun || !hasMemoryUsage)(
  'it does not hide what lies above the working directory, or COREPACK_HOME',
  async () => {
    const project = withShortTempDir(
      new Project('session/above-cwd', { files: { '../.yarnrc': 'init-author-name Outer' } }),
    )
    const env = { COREPACK_HOME: path.join(project.base, 'corepack'), PATH: `${bin}:${process.env.PATH}` }
    await project.runGreen(['--pool=forks'], { env })
  },
)

test.skipIf(isBun).for(['forks', 'threads'])("a git hook's variables reach no session: %s", async (pool) => {
  const project = new Project('session/git-hook', { test: { pool, env: { GIT_GRAFT_FILE: 'from-config' } } })
  const git = async (command) => {
    const { code, output } = await project.spawn('sh', ['-c', command]).done
    expect(code, output).toBe(0)
    return output
  }
  project.write({ '../.gitconfig': '[user]\nname=Outer\nemail=outer@example.com' })
  await git('git init -q && git commit -q --allow-empty -m first && git worktree add -q ../worktree')
  project.write({ '.git/hooks/pre-commit': `#!/bin/sh\ncd ../app && ${target.node} ${project.vitest} run` })
  fs.chmodSync(path.join(project.folder, '.git/hooks/pre-commit'), 0o755)
  expect(await git('cd ../worktree && git --literal-pathspecs commit -q --allow-empty -m outer')).toMatch(
    /Test Files +1 passed/,
  )
  expect(await git('git log --format=%s worktree && git config core.bare')).toBe('outer\nfirst\nfalse\n')
})

test('with no hook, git config from the environment stays', async () => {
  const scenario = `import { expect } from 'vitest'
    import { test } from 'vitest-temp-session'
    test('stays', ({ tmp: _ }) => expect(process.env.GIT_CONFIG_COUNT).toBe('0'))`
  await new Project(undefined, { scenario }).runGreen([], { env: { GIT_CONFIG_COUNT: '0' } })
})

test.skipIf(isBun)('no inherited variable leads back to the real home', async () => {
  // Each has what it must be under `home`. The project and the temp dir lie in the real home.
  const VARIABLES = {
    GNUPGHOME: ['~/.gnupg', null],
    CODEX_HOME: ['~/.codex/', null],
    BESIDE_A_SHARED_FOLDER: ['~/.local/share/gnupg', null],
    THE_HOME: ['~', null],
    HOLDS_TOOLS: ['~/.local', null],
    THROUGH_A_LINK: ['~-alias/.config/tool', null],
    LIST: ['~/.kube/a:~/.kube/b', null],
    PARTLY: ['~/share:/usr/share', '/usr/share'],
    LONGER_NAME: ['~-2/tool'],
    URL: ['unix://~/docker.sock'],
    IN_PROJECT: ['~/app/data'],
    IN_TEMP_DIR: ['~/tmp/cache'],
    TOOL_HOME: ['~/.tool'],
    TOOL_LIBRARIES: ['~/.tool/lib'],
    TOOL_ITSELF: ['~/.tool/bin/tool'],
    COREPACK_HOME: ['~/.cache/corepack'],
    SET_BY_TEST: ['~/inherited', '~/by-test'],
    IN_CONFIG: ['~/inherited', '~/in-config'],
    GIT_CONFIG_COUNT: ['1', '0'],
    GIT_CONFIG_SYSTEM: ['~/inherited', '~/system'],
  }
  const project = new Project(undefined)
  const expand = (value) => value?.replaceAll('~', project.base) ?? null
  const column = (pick) => Object.fromEntries(Object.entries(VARIABLES).map(([name, row]) => [name, expand(pick(row))]))
  const [env, expected] = [column((row) => row[0]), column((row) => row.at(-1))]
  const { IN_CONFIG, GIT_CONFIG_COUNT, GIT_CONFIG_SYSTEM } = expected
  project.configure(undefined, { env: { IN_CONFIG, GIT_CONFIG_COUNT, GIT_CONFIG_SYSTEM } })
  fs.symlinkSync(project.base, expand('~-alias'))
  project.write({
    'a.test.js': `import { execSync } from 'node:child_process'
      import { expect, test } from 'vitest'
      import { tempSession } from 'vitest-temp-session'
      const expected = ${JSON.stringify(expected)}
      test('home', () => {
        process.env.SET_BY_TEST = expected.SET_BY_TEST
        const before = { ...process.env }
        tempSession({ home: true }).run((session) => {
          expect(Object.fromEntries(Object.keys(expected).map((name) => [name, process.env[name] ?? null]))).toEqual(expected)
          expect(process.env.PATH).toBe(before.PATH)
          execSync('echo new > "\${CODEX_HOME:-$HOME/}config"')
          expect(session.list()).toEqual(['config'])
        })
        expect({ ...process.env }).toEqual(before)
      })`,
  })
  const PATH = `${expand('~/bin:~/.local/bin:~/.local/share/pnpm:~/.tool/bin')}:${process.env.PATH}`
  await project.runGreen(['--pool=forks'], { env: { ...env, PATH } })
})

test.skipIf(isBun)(
  'under umask 002, only its user can write to a session, its home or a folder above them',
  async () => {
    const scenario = `import fs from 'node:fs'
    import os from 'node:os'
    import path from 'node:path'
    import { expect, test } from 'vitest'
    import { template, tempSession } from 'vitest-temp-session'
    process.umask(0o002)
    const isWritable = (folder) => fs.statSync(folder).mode & 0o022
    test.for([true, 'users/me', 'in-files/me'])('%s', (home) => {
      tempSession({ home, files: { 'in-files/me/a': '' } }).open()
      for (let folder = os.homedir(); folder !== os.tmpdir(); folder = path.dirname(folder)) expect(isWritable(folder), folder).toBe(0)
    })
    test('a template', async () => expect(isWritable(await template('t', () => {}))).toBe(0))`
    await new Project(undefined, { scenario }).runGreen(['--pool=forks'])
  },
)

test.runIf(isBun)('on Bun, it is refused with the fix', async () => {
  expect((await new Project('session/home').run()).output).toContain('`home` does not work on Bun')
})
