import { execFileSync } from 'node:child_process'
import path from 'node:path'
import { expect, test } from 'vitest'
import { asUser, filesIn, names, Project } from '../support/project'

test('as under a git hook and npm test, the real home and repository are untouched', async () => {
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
