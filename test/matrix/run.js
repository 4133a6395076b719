// Packs the package, checks the tarball, and runs the end-to-end tests against real installations of it.
// Usage: npm run test:matrix [-- <text in a target's title> [<Vitest arguments>]]
import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { install, inWorkspace, npm, pack, repository } from '../support/install.js'

// A covering selection: each version, pool and setting appears at least once.
const TARGETS = [
  { vitest: '3.2', node: 20, args: ['--pool=forks'] },
  { vitest: '3.2', node: 20, args: ['--pool=vmThreads', '--globals', '--sequence.hooks=list'], core: true },
  { vitest: '4.0', node: 20, args: ['--pool=threads', '--environment=jsdom'], type: 'commonjs' },
  { vitest: '4.1', node: 20, args: ['--pool=vmThreads', '--environment=jsdom'], core: true },
  { vitest: '4.1', node: 24, args: ['--pool=forks', '--no-isolate', '--sequence.hooks=list'] },
  { vitest: '5', node: 22, args: ['--pool=forks'] },
  { vitest: '5', node: 22, args: ['--pool=threads', '--no-isolate', '--globals'], type: 'commonjs', core: true },
]
// For a Vitest version that another target covers in full: the tests that depend on how workers run.
const CORE = ['verdicts', 'names', 'ways-in', 'options', 'announcements', 'auto', 'removal', 'process-state']

const [filter = '', ...vitestArgs] = process.argv.slice(2)
const bin = (name) => path.join(repository, 'node_modules/.bin', name)
const titleOf = ({ vitest, node, args, type = 'module' }) =>
  `Vitest ${vitest}, Node ${node}, ${type}, ${args.join(' ')}`

function checkGitInstall(workspace) {
  const folder = install(path.join(workspace, 'from-git'), [`git+file://${repository}`, 'vitest@4.1'])
  fs.cpSync(path.join(repository, 'fixtures/runs/names/tests'), path.join(folder, 'tests'), { recursive: true })
  const env = { ...process.env, TEMP_SESSION_ROOT: 'kept' }
  npm(['exec', '--no', '--', 'vitest', 'run'], { cwd: folder, env })
  const kept = npm(['exec', '--no', '--', 'temp-session', 'path'], { cwd: folder, env }).trim()
  if (path.basename(kept) !== 'tests_test_foo_FooTestCase_test1') throw new Error(`The git install kept ${kept}`)
  console.log('The last commit installs and runs from a git URL.')
}

function runTarget(workspace, tarball, target) {
  const { vitest, node, args, type = 'module', core } = target
  const folder = path.join(workspace, `${vitest}-${node}`)
  if (!fs.existsSync(folder)) {
    const tools = ['jsdom@26', 'memfs@4', 'typescript@5', `@types/node@${node}`]
    install(folder, [tarball, `vitest@${vitest}`, `@vitest/coverage-v8@${vitest}`, `node@${node}`, ...tools])
    fs.mkdirSync(path.join(folder, 'projects'))
  }
  const binary = path.join(folder, 'node_modules/node/bin/node')
  const version = JSON.parse(fs.readFileSync(path.join(folder, 'node_modules/vitest/package.json'))).version
  console.log(`\n== ${titleOf(target)} (${version} on ${String(execFileSync(binary, ['--version'])).trim()})`)
  const files = vitestArgs.length > 0 ? vitestArgs : core ? CORE.map((name) => `e2e/${name}`) : ['e2e/']
  const env = { ...process.env, TEST_TARGET: JSON.stringify({ folder, node: binary, args, type }) }
  return (
    spawnSync(bin('vitest'), ['run', '--reporter=dot', ...files], { cwd: repository, env, stdio: 'inherit' }).status ===
    0
  )
}

await inWorkspace((workspace) => {
  const targets = TARGETS.filter((target) => titleOf(target).includes(filter))
  if (targets.length === 0) throw new Error(`No target matches '${filter}':\n${TARGETS.map(titleOf).join('\n')}`)
  const tarball = pack(workspace)
  if (!filter) {
    execFileSync(bin('publint'), ['run', tarball, '--strict'], { stdio: 'inherit' })
    execFileSync(bin('attw'), [tarball, '--profile', 'esm-only'], { stdio: 'inherit' })
    checkGitInstall(workspace)
  }
  const failed = targets.filter((target) => !runTarget(workspace, tarball, target))
  for (const target of failed) console.error(`Failed: ${titleOf(target)}`)
  console.log(`matrix: ${targets.length - failed.length} passed, ${failed.length} failed`)
  process.exitCode = failed.length > 0 ? 1 : 0
})
