import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { errorsOf, listingOf, Project, preferThreads } from '../support/project'

preferThreads()

test('`ignore` leaves files out of a copy', async () => {
  const skipped = process.platform === 'linux' ? [] : ['a name that is not UTF-8 is not taken for one that vanished']
  expect((await new Project('session/copy', { plugin: {} }).runGreen([], { skipped })).stderr).toBe('')
})

test("in the copy of a workspace's package, links work, are no change, and do not lead into the fixture", async () => {
  const project = new Project(undefined, {
    files: {
      'packages/dep/package.json': '{}',
      'packages/dep/index.js': 'module.exports = "from dep"',
      'packages/app/main.cjs': 'console.log(require("dep"))',
      'packages/app/config/real': 'old',
      'app.test.js': `import { execFileSync } from 'node:child_process'
        import fs from 'node:fs'
        import { test } from 'vitest'
        import { tempSession } from 'vitest-temp-session'
        test('fails', () => {
          const app = tempSession({ from: 'packages/app' })
          fs.writeFileSync(app.resolve('current'), 'edited')
          throw new Error(execFileSync('node', [app.resolve('main.cjs')]))
        })`,
    },
  })
  const app = path.join(project.folder, 'packages/app')
  fs.mkdirSync(`${app}/node_modules`)
  fs.symlinkSync('../../dep', `${app}/node_modules/dep`)
  fs.symlinkSync(`${app}/config/real`, `${app}/current`)
  project.own()
  const result = await project.run()
  expect(errorsOf(result, 'fails')).toEqual(['Error: from dep'])
  expect(listingOf(result, 'fails').filter((line) => !line.startsWith(' '))).toEqual(['~ config/real'])
  expect(fs.readFileSync(`${app}/current`, 'utf8')).toBe('old')
  expect(String(execFileSync(process.execPath, [`${project.keptPath('app_fails')}/main.cjs`]))).toBe('from dep\n')
})

test.for(['forks', 'threads'])('no write or commit in a copy reaches the original: %s', async (pool) => {
  const scenario = `import { execSync } from 'node:child_process'
    import fs from 'node:fs'
    import { expect, test } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    const sh = (command, cwd) => execSync(command, { cwd, encoding: 'utf8', stdio: 'pipe' })
    const commit = 'git -c user.name=T -c user.email=t@example.com commit --allow-empty -m'

    test('through a link', () => {
      const app = tempSession({ from: 'fixtures/app' })
      fs.writeFileSync(app.resolve('config'), 'edited')
      expect(app.changes().changed).toEqual(['config'])
    })

    test('in a worktree', () => {
      sh('git init real && cd real && ' + commit + ' first && git worktree add ../worktree')
      const copy = tempSession({ from: 'worktree' })
      expect(() => sh(commit + ' lost', copy.path)).toThrow('not a git repository')
      sh('git init && ' + commit + ' copied', copy.path)
      expect([sh('git log --format=%s', copy.path), sh('git log --all --format=%s', 'real')]).toEqual(['copied\\n', 'first\\n'])
    })`
  const project = new Project(undefined, {
    scenario,
    files: { 'fixtures/shared/config': 'real', 'fixtures/app/a': '' },
  })
  fs.symlinkSync('../shared/config', path.join(project.folder, 'fixtures/app/config'))
  await project.runGreen([`--pool=${pool}`])
  expect(fs.readFileSync(path.join(project.folder, 'fixtures/shared/config'), 'utf8')).toBe('real')
})
