// Runs the packed package under real Windows Node, in Wine. Usage: npm run test:windows [-- <text in a check's title>]
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { install, inWorkspace, pack, repository } from '../support/install.js'
import { installNode } from '../support/node.js'
import { Wine } from './wine.js'

// A covering selection: each version and pool appears once.
const TARGETS = [
  { vitest: '3.2', node: '20', pool: 'forks', checks: ['its own faults', 'the verdicts'] },
  { vitest: '4.1', node: '22', pool: 'forks' },
  { vitest: '5', node: '22', pool: 'threads', checks: ['its own faults', 'capture'] },
]
const LIBRARIES = ['rimraf@5', 'tempy@3']

/** Copies of fixtures, run on Windows or on Linux. */
class Project {
  constructor(system, fixtures, plugin) {
    this.system = system
    this.folder = fs.mkdtempSync(path.join(system.folder, 'Long Project Name '))
    for (const fixture of fixtures)
      fs.cpSync(path.join(repository, 'fixtures', fixture), this.folder, { recursive: true })
    const config = `import { tempSessionPlugin } from 'vitest-temp-session/plugin'
      export default { plugins: [${plugin ? `tempSessionPlugin(${JSON.stringify(plugin)})` : ''}] }`
    fs.writeFileSync(path.join(this.folder, 'vitest.config.js'), config)
    this.root = `${this.folder} root`
  }

  #node(script, args, env) {
    const TEMP_SESSION_ROOT = `../${path.basename(this.root)}`
    return this.system.node([`../node_modules/${script}`, ...args], {
      cwd: this.folder,
      env: { TEMP_SESSION_ROOT, ...env },
    })
  }

  run(args, env) {
    const flags = [
      `--pool=${this.system.pool}`,
      '--testTimeout=60000',
      '--reporter=default',
      '--reporter=json',
      '--outputFile=report.json',
    ]
    const result = this.#node('vitest/vitest.mjs', ['run', ...args, ...flags], env)
    const report = path.join(this.folder, 'report.json')
    assert.ok(fs.existsSync(report), result.output)
    assert.doesNotMatch(result.output, /temp session: could not|Unhandled/)
    const tests = JSON.parse(fs.readFileSync(report, 'utf8')).testResults.flatMap((file) => file.assertionResults)
    return { ...result, tests, statuses: tests.map(({ fullName, status }) => `${fullName}: ${status}`).sort() }
  }

  cli(...args) {
    return this.#node('vitest-temp-session/dist/cli.js', args)
  }

  runs() {
    const inside = (folder) => fs.readdirSync(folder).map((name) => path.join(folder, name))
    return fs.existsSync(this.root)
      ? inside(this.root)
          .flatMap(inside)
          .filter((run) => /^\d+-/.test(path.basename(run)))
      : []
  }

  kept() {
    return this.runs()
      .flatMap((run) => fs.readdirSync(run))
      .filter((name) => name !== '.temp-session')
      .sort()
  }
}

function expectSameAsOnLinux({ windows, linux }, fixtures, plugin, args) {
  const [there, here] = [windows, linux].map((system) => {
    const project = new Project(system, fixtures, plugin)
    return { statuses: project.run(args).statuses, kept: project.kept() }
  })
  assert.deepEqual(there, here)
  assert.ok(there.statuses.length > 10 && there.kept.length > 0)
}

const CHECKS = {
  'its own faults'({ windows }) {
    const project = new Project(windows, ['windows'])
    const { code, output } = project.run([])
    assert.deepEqual([code, project.kept()], [0, []], output)
  },

  'the verdicts': (systems) =>
    expectSameAsOnLinux(systems, ['vitest/verdict'], undefined, ['tests.test', 'attempts', 'suites', 'broken']),

  'the ways in': (systems) =>
    expectSameAsOnLinux(systems, ['api/context', 'api/decorator', 'classes/twins'], {}, [
      'context.test',
      'open.test',
      'decorators.test',
      'classes',
    ]),

  capture({ windows }) {
    const project = new Project(windows, ['capture/suite'], { capture: true })
    const styles = ['styles', '-t', '^(?!.*(socket|child process))']
    const green = project.run(styles)
    assert.deepEqual([green.code, project.runs()], [0, []], green.output)
    const red = project.run(styles, { FAIL: '1' })
    const failed = red.tests.filter(({ status }) => status === 'failed')
    assert.deepEqual(
      failed.map(({ title }) => title),
      green.tests.filter(({ status }) => status === 'passed').map(({ title }) => title),
    )
    assert.ok(failed.some(({ title }) => title === 'finally with rimraf for Windows'))
    for (const { title, meta } of failed) {
      const kept = path.join(project.runs()[0], meta.tempSessions[0].name)
      const evidence = fs.readdirSync(kept, { recursive: true }).filter((file) => file.endsWith('evidence'))
      assert.ok(
        evidence.some((file) => fs.readFileSync(path.join(kept, file), 'utf8') === title),
        title,
      )
    }
    const [, root] = / was C:\\(.*?\\vts)\\t-/.exec(red.output)
    assert.deepEqual(fs.readdirSync(path.join(windows.wine.drive, ...root.split('\\'))), [])
  },

  'the command line'({ windows }) {
    const project = new Project(windows, [])
    fs.cpSync(path.join(repository, 'fixtures/store/retention'), path.join(project.folder, 'tests'), {
      recursive: true,
    })
    const spelling = windows.wine.windowsPath(project.folder).toLowerCase()
    project.run(['a.test', `--root=${spelling}`], { FAIL: '1' })
    assert.match(project.cli('path', 'tests\\a.test').output, /^C:\\.*\\tests_a_builds\n$/)
    assert.match(project.cli('list').output, /tests\/a\.test\.ts > builds \(failed/)
    assert.match(project.cli('clean').output, /^Removed 1 session from 1 run/)
    assert.deepEqual(project.runs(), [])
  },

  'a process id that is used again'({ windows }) {
    const project = new Project(windows, ['store/retention'])
    for (const _ of [1, 2]) {
      windows.wine.restart({ persist: false })
      project.run(['a.test'], { FAIL: '1' })
    }
    windows.wine.restart({ persist: true })
    const ids = project.runs().map((run) => path.basename(run).split('-')[0])
    assert.deepEqual(
      [ids, project.kept()],
      [
        [ids[0], ids[0]],
        ['a_builds', 'a_builds'],
      ],
    )
  },
}

await inWorkspace((workspace) => {
  const tarball = pack(workspace)
  const wine = new Wine(workspace)
  const tally = { passed: 0, failed: 0 }
  try {
    wine.restart({ persist: true })
    for (const { vitest, node, pool, checks = Object.keys(CHECKS) } of TARGETS) {
      const titles = checks.filter((check) => `${vitest} ${check}`.includes(process.argv[2] ?? ''))
      if (titles.length === 0) continue
      const packages = [tarball, `vitest@${vitest}`, ...LIBRARIES]
      const folder = wine.install(vitest, packages)
      const binary = installNode(wine.drive, node, { forWindows: true })
      const windows = { folder, pool, wine, node: (args, options) => wine.run(binary, args, options) }
      const linux = {
        folder: install(path.join(workspace, vitest), packages),
        pool,
        node(args, { cwd, env }) {
          const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd, env, encoding: 'utf8' })
          return { code: status, output: stdout + stderr }
        },
      }
      for (const title of titles) {
        const label = `Windows Node ${node}, Vitest ${vitest}, ${pool}: ${title}`
        try {
          CHECKS[title]({ windows, linux })
          tally.passed++
          console.log(`ok      ${label}`)
        } catch (error) {
          tally.failed++
          console.log(`FAILED  ${label}\n${error.stack}`)
        }
      }
    }
  } finally {
    wine.stop()
  }
  console.log(`windows: ${tally.passed} passed, ${tally.failed} failed`)
  process.exitCode = tally.failed > 0 || tally.passed === 0 ? 1 : 0
})
