// Packs the package, checks the tarball, and runs the end-to-end tests against real installations of it.
// Usage: npm run test:matrix [-- install | <text in a target's title> [<Vitest arguments>]]

import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { installNode } from '../support/conda-forge.js'
import { examplesOf, read } from '../support/examples.js'
import { install, inWorkspace, npm, pack, repository } from '../support/install.js'

const ALL = []
// The tests that depend on how workers run.
const CORE = [
  'vitest/verdict',
  'vitest/runner-hooks',
  'vitest/unhandled',
  'vitest/warnings',
  'api/temp-session',
  'api/fixture',
  'session/announcement',
  'capture/auto',
  'capture/origins',
  'process-state',
  'session/timeouts',
  'folder-snapshots/matcher',
]
// The tests that use a dependency.
const LIBRARIES = [
  'session/handle',
  'session/copy',
  'disk/',
  'decorator-syntax',
  'classes/',
  'attachments',
  'folder-snapshots/update',
]
const BUN = [
  'vitest/warnings',
  'vitest/verdict',
  'vitest/unhandled',
  'api/fixture',
  'templates',
  'store/names',
  'session/handle',
  'session/copy',
  'session/snapshot',
  'session/home',
  'session/children',
  'session/timeouts',
  'disk/remove',
  'cli/commands',
  'cli/show-and-diff',
  'capture/capture',
  'folder-snapshots/matcher',
]

// A covering selection: each version, pool and setting appears at least once.
const TARGETS = [
  { vitest: '3.2', runtime: 'node@20', args: ['--pool=forks'], tests: ALL },
  { vitest: '3.2', runtime: 'node@20', args: ['--pool=vmThreads', '--globals', '--sequence.hooks=list'], tests: CORE },
  {
    vitest: '4.0',
    runtime: 'node@20',
    args: ['--pool=threads', '--environment=jsdom'],
    type: 'commonjs',
    tests: [...CORE, ...LIBRARIES],
    hasOldest: true,
  },
  { vitest: '4.1', runtime: 'node@20', args: ['--pool=vmThreads', '--environment=jsdom'], tests: CORE },
  {
    vitest: '4.1',
    runtime: 'node@24',
    args: ['--pool=forks', '--no-isolate', '--sequence.hooks=list'],
    tests: [...CORE, 'api/second-using', 'capture/', 'disk/', 'session/home', 'session/snapshot', 'vitest/internals'],
  },
  {
    vitest: '5',
    runtime: 'node@26',
    args: ['--pool=forks'],
    tests: [
      'capture/',
      'disk/',
      'decorator-syntax',
      'session/timeouts',
      'session/children',
      'templates',
      'vitest/unhandled',
    ],
  },
  // This Node cannot `require` an ES module, which Vite 7 and later need.
  { vitest: '4.1', runtime: 'node@22.3', vite: '6', args: ['--pool=forks'], tests: LIBRARIES },
  { vitest: '4.1', runtime: 'bun@1', args: ['--pool=forks'], tests: BUN },
  { vitest: '5', runtime: 'node@22', args: ['--pool=forks'], tests: ALL },
  {
    vitest: '5',
    runtime: 'node@22',
    args: ['--pool=threads', '--no-isolate', '--globals'],
    type: 'commonjs',
    tests: CORE,
  },
]

const [filter = '', ...vitestArgs] = process.argv.slice(2)
const bin = (name) => path.join(repository, 'node_modules/.bin', name)
const titleOf = ({ vitest, runtime, args, type = 'module' }) =>
  `Vitest ${vitest}, ${runtime}, ${type}, ${args.join(' ')}`

function checkGitInstall(workspace) {
  const folder = install(path.join(workspace, 'from-git'), [`git+file://${repository}`, 'vitest@4.1'])
  fs.cpSync(path.join(repository, 'fixtures/store/names/tests'), path.join(folder, 'tests'), { recursive: true })
  const env = { ...process.env, TEMP_SESSION_ROOT: 'kept' }
  npm(['exec', '--no', '--', 'vitest', 'run'], { cwd: folder, env })
  const kept = npm(['exec', '--no', '--', 'vitest-temp-session', 'path'], { cwd: folder, env }).trim()
  if (path.basename(kept) !== 'tests_test_foo_FooTestCase_test1') throw new Error(`The git install kept ${kept}`)
  console.log('The last commit installs and runs from a git URL.')
}

const MAX_INSTALL_BYTES = 4_000_000

/** Adds the tarball to a project that has Vitest 5, with no permission for install scripts, and runs the README. */
function checkInstall(workspace, tarball, manager) {
  const folder = path.join(workspace, `with-${manager}`)
  const tools = path.join(workspace, 'pnpm')
  if (!fs.existsSync(tools)) install(tools, ['pnpm@latest'])
  const PATH = [path.dirname(installNode(workspace, '22')), path.join(tools, 'node_modules/.bin'), process.env.PATH]
  const env = { ...process.env, PATH: PATH.join(path.delimiter), TEMP_SESSION_ROOT: 'kept' }
  const run = (command, ...args) => execFileSync(command, args, { cwd: folder, env, encoding: 'utf8', stdio: 'pipe' })
  const installedBytes = () => Number.parseInt(run('du', '--summarize', '--bytes', 'node_modules'), 10)
  const scripts = () =>
    run('grep', '-rE', '--include=package.json', '"(pre|post)?install":|"name": "vitest"', 'node_modules')

  fs.mkdirSync(folder)
  fs.writeFileSync(path.join(folder, 'package.json'), '{ "private": true, "type": "module" }')
  run(manager, 'add', '--save-dev', 'vitest@5')
  // On its second run, npm 10 adds Vitest's binaries for other C libraries. Those must not count as ours.
  run(manager, 'add', '--save-dev', 'vitest@5')
  const before = { bytes: installedBytes(), scripts: scripts() }
  run(manager, 'add', '--save-dev', tarball)
  const added = installedBytes() - before.bytes
  if (added > MAX_INSTALL_BYTES) throw new Error(`With ${manager}, the package adds ${added} bytes.`)
  if (scripts().length > before.scripts.length) throw new Error(`With ${manager}, it brings an install script.`)

  const examples = examplesOf(read('README.md'))
  for (const file of ['vitest.config.ts', 'tests/ways.test.ts']) {
    fs.mkdirSync(path.dirname(path.join(folder, file)), { recursive: true })
    fs.writeFileSync(path.join(folder, file), examples[file])
  }
  run(manager, 'exec', 'vitest', 'run')
  console.log(
    `${manager} ${run(manager, '--version').trim()} adds ${(added / 1e6).toFixed(1)} MB, and the README's example passes.`,
  )
}

/** The lowest version that each dependency's range allows, and the tmp that strips quotes. */
function oldestDependencies() {
  const { dependencies } = JSON.parse(fs.readFileSync(path.join(repository, 'package.json')))
  const oldest = Object.entries(dependencies).map(([name, range]) => [name, /[\d.]+/.exec(range)[0]])
  return { 'vitest-temp-session': { ...Object.fromEntries(oldest), tmp: '0.2.1' } }
}

function runTarget(workspace, tarball, target) {
  const { vitest, runtime, vite, args, type = 'module', tests, hasOldest } = target
  const [name, major] = runtime.split('@')
  const folder = path.join(workspace, `${vitest}-${name}${major}`)
  if (!fs.existsSync(folder)) {
    const tools = [
      'jsdom@26',
      'memfs@4',
      'mock-fs@5',
      'typescript@5',
      `@types/node@${name === 'node' ? major : 22}`,
      'esbuild@0.28',
      'fast-check@4',
      'pnpm@latest',
      'rimraf@5',
      'tempy@3',
      'yarn@1',
      ...(name === 'bun' ? [runtime] : []),
      ...(vite ? [`vite@${vite}`] : []),
    ]
    install(
      folder,
      [tarball, `vitest@${vitest}`, `@vitest/coverage-v8@${vitest}`, ...tools],
      hasOldest ? oldestDependencies() : {},
    )
    fs.mkdirSync(path.join(folder, 'projects'))
  }
  const binary =
    name === 'node' ? installNode(workspace, major) : fs.realpathSync(path.join(folder, 'node_modules/.bin', name))
  const version = JSON.parse(fs.readFileSync(path.join(folder, 'node_modules/vitest/package.json'))).version
  console.log(`\n== ${titleOf(target)} (${version} on ${String(execFileSync(binary, ['--version'])).trim()})`)
  const env = { PROGRAMS: '300', ...process.env, TEST_TARGET: JSON.stringify({ folder, node: binary, args, type }) }
  const command = ['run', '--project=e2e', '--reporter=dot', ...(vitestArgs.length > 0 ? vitestArgs : tests)]
  return spawnSync(bin('vitest'), command, { cwd: repository, env, stdio: 'inherit' }).status === 0
}

await inWorkspace((workspace) => {
  const targets = TARGETS.filter((target) => titleOf(target).includes(filter))
  if (targets.length === 0 && filter !== 'install')
    throw new Error(`No target matches '${filter}':\n${TARGETS.map(titleOf).join('\n')}`)
  const tarball = pack(workspace)
  if (!filter || filter === 'install') {
    execFileSync(bin('publint'), ['run', tarball, '--strict'], { stdio: 'inherit' })
    execFileSync(bin('attw'), [tarball, '--ignore-rules', 'cjs-resolves-to-esm'], { stdio: 'inherit' })
    checkGitInstall(workspace)
    for (const manager of ['npm', 'pnpm']) checkInstall(workspace, tarball, manager)
  }
  const failed = targets.filter((target) => !runTarget(workspace, tarball, target))
  for (const target of failed) console.error(`Failed: ${titleOf(target)}`)
  console.log(`matrix: ${targets.length - failed.length} passed, ${failed.length} failed`)
  process.exitCode = failed.length > 0 ? 1 : 0
})
