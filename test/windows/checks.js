// What is checked on Windows. Each check gets a system from systems.js, with the package installed in it.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'
import { repository } from '../support/install.js'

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

function outcomeOf(system, fixtures, plugin, args) {
  const project = new Project(system, fixtures, plugin)
  const outcome = { statuses: project.run(args).statuses, kept: project.kept() }
  assert.ok(outcome.statuses.length > 10 && outcome.kept.length > 0)
  return outcome
}

/** These also run on Linux, and must return the same on Windows. */
export const COMPARED = {
  'the verdicts': (system) =>
    outcomeOf(system, ['vitest/verdict'], undefined, [
      'ways-to-fail.test',
      'attempts',
      'suite-verdicts',
      'load-failure',
    ]),

  'contexts, decorators and classes': (system) =>
    outcomeOf(system, ['api/context', 'api/decorator', 'classes/twins'], {}, [
      'open-and-close.test',
      'first-use.test',
      'what-it-wraps.test',
      'classes',
    ]),
}

export const CHECKS = {
  'paths, names and removal as only Windows has them'(windows) {
    const project = new Project(windows, ['windows'])
    const { code, output } = project.run([])
    assert.deepEqual([code, project.kept()], [0, []], output)
  },

  ...COMPARED,

  capture(windows) {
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
    const [, root] = / was (C:\\.*?\\vts)\\t-/.exec(red.output)
    assert.deepEqual(fs.readdirSync(windows.localPath(root)), [])
  },

  'the command line'(windows) {
    const project = new Project(windows, [])
    fs.cpSync(path.join(repository, 'fixtures/store/retention'), path.join(project.folder, 'tests'), {
      recursive: true,
    })
    const spelling = windows.windowsPath(project.folder).toLowerCase()
    project.run(['a.test', `--root=${spelling}`], { FAIL: '1' })
    assert.match(project.cli('path', 'tests\\a.test').output, /^C:\\.*\\tests_a_builds\n$/)
    assert.match(project.cli('list').output, /tests\/a\.test\.ts > builds \(failed/)
    assert.match(project.cli('clean').output, /^Removed 1 session from 1 run/)
    assert.deepEqual(project.runs(), [])
  },

  'a process id that is used again'(windows) {
    const project = new Project(windows, ['store/retention'])
    windows.twiceWithOneProcessId((env) => project.run(['a.test'], { FAIL: '1', ...env }))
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
