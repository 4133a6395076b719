import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { asUser, filesIn, hasMemoryUsage, isBun, names, Project, target, withShortTempDir } from '../support/project'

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

test
  .skipIf(isBun)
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
    expect([code, output], output).toEqual([0, expect.stringContaining('2 passed')])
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

test.runIf(isBun)('on Bun, it is refused with the fix', async () => {
  expect((await new Project('session/home').run()).output).toContain('`home` does not work on Bun')
})
