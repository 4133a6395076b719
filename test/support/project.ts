// A throwaway copy of a project under fixtures/, run in a real Vitest. Never as root, who ignores permissions.
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { beforeAll, expect, inject, onTestFinished } from 'vitest'
import { repository } from './install.js'
import { WarmProcess } from './warm'

export { repository }
export const target = inject('target')
export const isRoot = process.getuid() === 0
/** Under root, a user with no name. */
export const uid = isRoot ? 54321 : process.getuid()
export const asUser = isRoot ? { uid, gid: uid } : {}

// Vite 8 warns of a config with `import` in a CommonJS project, which the matrix has on purpose.
const QUIET = { NO_COLOR: '1', VITE_CONFIG_NATIVE_IGNORE_WARNING: 'true' }
// Vitest starts many threads, and starts sooner if glibc does not set up a heap for each.
const ONE_HEAP = { MALLOC_ARENA_MAX: '1' }

// Node, Vitest or their libraries read these once, as they load.
const READ_AT_START = /^(NODE_OPTIONS$|LD_|GITHUB_|PATH$|AI_AGENT$|(NO|FORCE)_COLOR$)/

const modules = path.join(target.folder, 'node_modules')
const [major, minor] = readJson(path.join(modules, 'vitest/package.json')).version.split('.').map(Number)
export const isVitest3 = major === 3
export const isVitest5 = major >= 5
export const hasAroundHooks = major > 4 || (major === 4 && minor >= 1)

/** False on macOS. */
export const hasProc = fs.existsSync('/proc/self/stat')
/** On Linux without /proc, `process.memoryUsage()` throws. Yarn 1 calls it too. */
export const hasMemoryUsage = hasProc || process.platform !== 'linux'
/** Whether the tests run against a real installation. There, each run of Vitest has a process of its own. */
export const isMatrix = !target.warmScript
export const isBun = path.basename(target.node).startsWith('bun')
export const isVmPool = target.args.some((arg) => arg.startsWith('--pool=vm'))

let defaultArgs = target.args

/** For a test file that does not depend on the pool. Threads start faster, and the matrix runs it in forks too. */
export function preferThreads() {
  beforeAll(() => {
    if (target.args.length === 0) defaultArgs = ['--pool=threads']
    // With `isolate: false`, the next test file gets this same module, and must not inherit the pool.
    return () => {
      defaultArgs = target.args
    }
  })
}

export function readJson(file) {
  return JSON.parse(fs.readFileSync(file, 'utf8'))
}

export function names(folder) {
  return fs.existsSync(folder) ? fs.readdirSync(folder).sort() : []
}

/** When one worker is killed, Vitest 3.2 can crash and leave the others running. */
function killProcessGroup(leader) {
  try {
    process.kill(-leader.pid, 'SIGKILL')
  } catch (error) {
    // macOS gives EPERM if only zombies are left in the group.
    if (!['ESRCH', 'EPERM'].includes(error.code)) throw error
  }
}

/** Fails the calling test with the title and the error of each test that failed in an entry of the JSON report. */
function throwFailuresOf({ name, message, assertionResults }) {
  const file = name.replace(/^.*\/app\//, '')
  const problems = assertionResults
    .filter(({ status }) => status === 'failed')
    .map(({ ancestorTitles, title, failureMessages }) => [
      [file, ...ancestorTitles, title].join(' > '),
      ...failureMessages,
    ])
  // A file that fails to load has no tests.
  if (message) problems.push([file, message])
  if (problems.length > 0) throw new Error(problems.map((lines) => lines.join('\n')).join('\n\n'))
}

/** For a run of several files that make their own assertions, so that each can have an outer test with a title. */
export function expectToPass({ files, output }, name) {
  const file = files.find((each) => each.name.endsWith(`/${name}`))
  expect(file, output).toBeDefined()
  throwFailuresOf(file)
  expect([...new Set(file.assertionResults.map(({ status }) => status))], output).toEqual(['passed'])
}

function configFile(plugin, test = {}) {
  const options = JSON.stringify(plugin)?.replace('"Infinity"', 'Infinity')
  return {
    'vitest.config.ts': `import { tempSessionPlugin } from 'vitest-temp-session/plugin'
      export default { plugins: [${plugin ? `tempSessionPlugin(${options})` : ''}], test: ${JSON.stringify(test)} }`,
  }
}

export class Project {
  base = fs.mkdtempSync(path.join(target.folder, 'projects/'))
  folder = path.join(this.base, 'app')
  osTemp = path.join(this.base, 'tmp')
  root = path.join(this.osTemp, `vts-${uid}`)
  vitest = path.join(modules, 'vitest/vitest.mjs')
  /** The command that runs a script. */
  node = [target.node]
  /** Set this if a scenario depends on having a Vitest process of its own, such as for its id. */
  isCold = isMatrix || !hasProc
  #warmPids = new Set()
  #reports = 0
  #filter = []

  /**
   * `plugin`: options for tempSessionPlugin(). `test`: the `test` part of the config. With neither, no config.
   * `scenario`: the source of scenario.test.ts, which is then the only file that runs.
   */
  constructor(fixture, { plugin, test, files, scenario } = {}) {
    fs.mkdirSync(path.join(this.folder, 'node_modules'), { recursive: true })
    fs.mkdirSync(this.osTemp)
    if (fixture) fs.cpSync(path.join(repository, 'fixtures', fixture), this.folder, { recursive: true })
    this.testConfig = test
    const ownFile = scenario && { 'scenario.test.ts': scenario }
    const config = (plugin || test) && configFile(plugin, test)
    this.#writeFiles({ 'package.json': JSON.stringify({ type: target.type }), ...files, ...ownFile, ...config })
    // This is faster than `own()`, which has to cope with whatever a scenario has left.
    const entries = isRoot ? ['.', ...fs.readdirSync(this.base, { recursive: true })] : []
    for (const entry of entries) fs.lchownSync(path.join(this.base, entry), uid, uid)
    if (scenario) this.#filter = ['scenario.test']
  }

  configure(plugin, test) {
    this.write(configFile(plugin, test))
  }

  write(files) {
    this.#writeFiles(files)
    this.own()
  }

  #writeFiles(files) {
    for (const [name, content] of Object.entries(files)) {
      const file = path.resolve(this.folder, name)
      fs.mkdirSync(path.dirname(file), { recursive: true })
      fs.writeFileSync(file, content)
    }
  }

  /** Hands what the test made to the user that Vitest runs as. */
  own() {
    if (isRoot) execFileSync('chown', ['-hR', '--from=0', `${uid}:${uid}`, this.base])
  }

  startNode(args, options) {
    const [command, ...before] = this.node
    return this.spawn(command, [...before, ...args], options)
  }

  spawn(command, args, { env, cwd = this.folder, user = asUser } = {}) {
    this.#endWarmRuns()
    const child = spawn(command, args, {
      cwd,
      detached: true,
      env: this.#environment(env),
      ...user,
    })
    const seen = { stdout: '', stderr: '', output: '' }
    for (const stream of ['stdout', 'stderr']) {
      child[stream].setEncoding('utf8').on('data', (text) => {
        seen[stream] += text
        seen.output += text
      })
    }
    const done = new Promise((resolve, reject) => {
      child.on('error', reject).on('close', (code) => {
        killProcessGroup(child)
        resolve({ code, ...seen })
      })
    })
    const send = (signal) => {
      if (child.exitCode === null && !child.signalCode) process.kill(-child.pid, signal)
      return done
    }
    return { seen, done, kill: () => send('SIGKILL'), interrupt: () => send('SIGINT') }
  }

  #environment(env) {
    return { PATH: process.env.PATH, HOME: this.base, TMPDIR: this.osTemp, ...QUIET, ...ONE_HEAP, ...env }
  }

  /** Adds the matrix's flags, less those that `args` sets. */
  #withDefaults(args) {
    const flag = (arg) => arg.split('=')[0]
    return [...args, ...this.#filter, ...defaultArgs.filter((arg) => !args.map(flag).includes(flag(arg)))]
  }

  /** Starts Vitest in a process of its own. */
  start(args, options) {
    return this.startNode([this.vitest, ...this.#withDefaults(args)], options)
  }

  /** Like `start(…).done`, but in a warm process unless the run needs what only a new one can have. */
  async runToEnd(args, options = {}) {
    const { env = {}, cwd = this.folder, user } = options
    const isUsual = String(this.node) === target.node && this.vitest.startsWith(modules) && !user
    if (this.isCold || !isUsual || Object.keys(env).some((name) => READ_AT_START.test(name))) {
      return this.start(args, options).done
    }
    this.#endWarmRuns()
    // Vitest reads `CI` as it loads too, so a run with it needs another process than one without.
    const warm = WarmProcess.take(target, { env: this.#environment({ CI: env.CI }), ...asUser })
    const result = await warm.run({ args: this.#withDefaults(args), cwd, env: this.#environment(env) })
    this.#warmPids.add(warm.pid)
    return result
  }

  /**
   * Without the plugin, a run is live for as long as its process. So its marker gets another start time, which is what a
   * later run would find if the process had ended and its id were in use again.
   */
  #endWarmRuns() {
    for (const pid of this.#warmPids) {
      const pattern = `*/${pid}-*/.temp-session/run.json`
      const { stdout } = spawnSync('find', [this.base, this.osTemp, '-path', pattern, '-print0'], { encoding: 'utf8' })
      for (const marker of new Set(stdout.split('\0').slice(0, -1))) {
        fs.writeFileSync(marker, fs.readFileSync(marker, 'utf8').replace(/"pidStart":"\d+"/, '"pidStart":"0"'))
      }
    }
    this.#warmPids.clear()
  }

  /** Runs Vitest to its end. `files` are the JSON report's entries, and `tests` has theirs by full title. */
  async run(args = [], options = undefined) {
    const report = path.join(this.base, `report-${++this.#reports}.json`)
    const reporter = args.some((arg) => arg.startsWith('--reporter')) ? [] : ['--reporter=default']
    const flags = [...reporter, '--reporter=json', `--outputFile.json=${report}`]
    const result = await this.runToEnd(['run', ...args, ...flags], options)
    expect(fs.existsSync(report), result.output).toBe(true)
    expect(result.output).not.toMatch(/deprecat|Unhandled (Error|Rejection)/i)
    const files = readJson(report).testResults
    const entries = files.flatMap((file) => file.assertionResults)
    const tests = Object.fromEntries(entries.map((test) => [[...test.ancestorTitles, test.title].join(' > '), test]))
    return { ...result, files, tests }
  }

  /**
   * For fixtures that make their own assertions. Every test must pass, except those named in `skipped`. With `-t` or a
   * line number, `only` names the tests that must run instead.
   */
  async runGreen(args, { skipped = [], only, ...options } = {}) {
    const result = await this.run(args, options)
    const titles = Object.keys(result.tests)
    const passed = titles.filter((title) => result.tests[title].status === 'passed')
    for (const file of result.files) throwFailuresOf(file)
    expect(result.code, result.output).toBe(0)
    expect(passed.length, result.output).toBeGreaterThan(0)
    expect(passed, result.output).toEqual(only ?? titles.filter((title) => !skipped.includes(title)))
    return result
  }

  cli(args, options) {
    return this.startNode([path.join(modules, 'vitest-temp-session/dist/cli.js'), ...args], options).done
  }

  async listed(args = [], options = undefined) {
    return JSON.parse((await this.cli(['list', '--json', ...args], options)).stdout)
  }

  // These read the disk without the package's help.

  /** Throws if there is none, so that a check for "nothing was kept" cannot pass by looking in the wrong place. */
  projectFolder(root = this.root) {
    const name = names(root).find((entry) => /^app-\w{6}$/.test(entry))
    if (!name) throw new Error(`No session was ever opened under ${root}, which has [${names(root)}].`)
    return path.join(root, name)
  }

  runs(root = this.root) {
    const folder = this.projectFolder(root)
    return names(folder).flatMap((name) => (/^\d+-\w+$/.test(name) ? path.join(folder, name) : []))
  }

  keptPaths(root = this.root) {
    // A name that a run uses for the second time lies in `_2`.
    const sessionsIn = (folder) => names(folder).map((name) => path.join(folder, name))
    return this.runs(root)
      .flatMap(sessionsIn)
      .flatMap((entry) => (/\/_\d+$/.test(entry) ? sessionsIn(entry) : entry))
      .filter((entry) => path.basename(entry) !== '.temp-session')
  }

  kept(root = this.root) {
    return this.keptPaths(root)
      .map((session) => path.basename(session))
      .sort()
  }

  keptPath(name) {
    const found = this.keptPaths().find((session) => path.basename(session) === name)
    expect(found, `${name} among ${this.kept()}`).toBeDefined()
    return found
  }

  read(name, file) {
    return fs.readFileSync(path.join(this.keptPath(name), file), 'utf8')
  }
}

/** Gives a project an OS temp dir with a short path. With a long one, `capture` and `auto` would use /tmp instead. */
export function withShortTempDir(project) {
  project.osTemp = fs.realpathSync(fs.mkdtempSync('/tmp/t'))
  project.root = path.join(project.osTemp, `vts-${uid}`)
  fs.chownSync(project.osTemp, uid, -1)
  onTestFinished(() => fs.rmSync(project.osTemp, { recursive: true }))
  return project
}

export function failures({ tests }) {
  return Object.keys(tests).filter((title) => tests[title].status === 'failed')
}

/** The first line of each of a test's errors. */
export function errorsOf({ tests }, title) {
  return tests[title].failureMessages.map((message) => message.split('\n')[0])
}

/** The lines of the listing of a test's first kept session, without their indentation. */
export function linesOf({ tests, output }, title) {
  const [, after] = output.split(`\n${tests[title].meta.tempSessions[0].path}\n`)
  return /^( {2}.*\n)*/.exec(after ?? '')[0].match(/(?<=^ {2}).*/gm) ?? []
}

/** The same without the origins. */
export function listingOf(result, title) {
  return linesOf(result, title).map((line) => line.split(' ← ')[0])
}

/** The paths of all files under a folder. */
export function filesIn(folder) {
  const entries = fs.existsSync(folder) ? fs.readdirSync(folder, { withFileTypes: true }) : []
  const inside = ({ name }) => filesIn(path.join(folder, name)).map((file) => `${name}/${file}`)
  return entries.flatMap((entry) => (entry.isDirectory() ? inside(entry) : entry.name)).sort()
}

export function until(condition) {
  return expect.poll(condition, { timeout: 60_000, interval: 50 }).toBeTruthy()
}
