// A project with every contender installed, and the means to run jobs in it.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { install, pack, repository } from '../support/install.js'

const VITEST = 'vitest@4.1.12'
const PEERS = ['fs-fixture@2.16.0', 'vitest-testdirs@4.4.3']
export const PACKAGES = [VITEST, ...PEERS]
/** The last release, 0.5.0, under a name of its own. */
const RELEASED = `released@git+file://${repository}#a23837a`

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

export class Rig {
  node = process.execPath

  constructor(workspace, vitest = [VITEST]) {
    // npm cannot resolve the optional peers of vitest-testdirs.
    const packages = ['--legacy-peer-deps', pack(workspace), RELEASED, ...vitest, ...PEERS, 'fs-extra', 'tmp-promise']
    this.project = install(path.join(workspace, 'app'), packages)
    this.workspace = workspace
    this.osTemp = path.join(workspace, 'tmp')
    fs.cpSync(path.join(repository, 'fixtures/bench'), this.project, { recursive: true })
    for (let n = 0; n < 200; n++) this.#write(`template/folder${n % 10}/${n}.txt`, 'x'.repeat(1000))
    this.folderToCopy = path.join(this.project, 'template')
  }

  /** Replaces the project's test files. They run one at a time, in this order. */
  setTestFiles(sources) {
    fs.rmSync(path.join(this.project, 'jobs'), { recursive: true, force: true })
    for (const [n, source] of sources.entries()) this.#write(`jobs/${String(n).padStart(4, '0')}.test.js`, source)
  }

  /** Runs Vitest to its end, and returns how long that took. */
  runVitest(env) {
    fs.rmSync(this.osTemp, { recursive: true, force: true })
    fs.mkdirSync(this.osTemp)
    const start = performance.now()
    // The usual reporters take minutes to print thousands of errors.
    const reporter = env.BENCH_FAILS ? 'tap-flat' : 'dot'
    const command = ['node_modules/vitest/vitest.mjs', 'run', `--reporter=${reporter}`, '--silent']
    const { status, stderr } = spawnSync(this.node, command, {
      cwd: this.project,
      env: { PATH: process.env.PATH, TMPDIR: this.osTemp, ...env },
      stdio: ['ignore', 'ignore', 'pipe'],
      maxBuffer: Number.POSITIVE_INFINITY,
    })
    if (status !== (env.BENCH_FAILS ? 1 : 0)) throw new Error(`Vitest exited with ${status}:\n${stderr}`)
    return performance.now() - start
  }

  /** Runs test files that each note a result, and returns those. */
  collect(sources, env) {
    this.setTestFiles(sources)
    const file = this.#write('results.jsonl', '')
    this.runVitest({ BENCH_RESULTS: file, ...env })
    return fs.readFileSync(file, 'utf8').trim().split('\n').map(JSON.parse)
  }

  /** A root with `amount` copies of the run of a failing `source`. Each is of another test, so that all of them stay. */
  rootWithRuns(amount, source) {
    const root = path.join(this.project, '../kept')
    fs.rmSync(root, { recursive: true, force: true })
    this.setTestFiles([source])
    this.runVitest({ BENCH_FAILS: '1', TEMP_SESSION_ROOT: root })
    const run = fs.realpathSync(path.join(root, fs.readdirSync(root)[0], 'latest'))
    const record = path.join('.temp-session/records', `${fs.readdirSync(run).at(-1)}.json`)
    const fields = JSON.parse(fs.readFileSync(path.join(run, record), 'utf8'))
    for (let n = 1; n < amount; n++) {
      fs.cpSync(run, run + n, { recursive: true })
      fs.writeFileSync(path.join(run + n, record), JSON.stringify({ ...fields, test: String(n) }))
    }
    return root
  }

  /** Runs each job once in every round, starting one further along each time. Returns each job's results by id. */
  runRounds(rounds, jobs, env) {
    const order = Array.from({ length: rounds }, (_, round) => jobs.map((_, n) => jobs[(n + round) % jobs.length]))
    const results = this.collect(order.flat().map(sourceOf), env)
    return Object.fromEntries(jobs.map(({ id }) => [id, results.filter((result) => result.id === id)]))
  }

  #write(name, text) {
    const file = path.join(this.project, name)
    fs.mkdirSync(path.dirname(file), { recursive: true })
    fs.writeFileSync(file, text)
    return file
  }
}

function sourceOf(job) {
  return `import { measure } from '../measure.js'
    await measure(${JSON.stringify(job)}, () => import('../contenders/${job.contender}.js'))`
}
