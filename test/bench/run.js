// Compares the packed package with its peers inside real Vitest runs. docs/performance.md explains the method.
// Usage: npm run bench [-- <name of a benchmark> ...]

import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { installNode } from '../support/conda-forge.js'
import { inWorkspace } from '../support/install.js'
import { median, PACKAGES, Rig } from './rig.js'

const OURS = 'vitest-temp-session'
const PEERS = ['fs-fixture', 'vitest-testdirs', 'tmp-promise-fs-extra']

const perTest = (result) => result.testMs
const medianOf = (results, pick) => median(results.map(pick))

function judge(label, ratio, target) {
  console.log(`  ${label}: ${ratio.toFixed(2)} × (target ${target}, ${ratio <= target ? 'met' : 'MISSED'})`)
}

/** Prints and returns each contender's median in milliseconds, net of the empty fixture. */
function compare(rig, rounds, work, pick = perTest, others = [...PEERS, 'floor']) {
  const contenders = [OURS, 'released', ...others]
  const jobs = ['nothing', ...contenders].map((contender) => ({ id: contender, contender, ...work }))
  const results = rig.runRounds(rounds, jobs)
  const timesOf = (contender) => results[contender].map((result) => pick(result) - medianOf(results.nothing, pick))
  const net = {}
  for (const contender of contenders) {
    const times = timesOf(contender)
    net[contender] = median(times)
    const range = `${Math.min(...times).toFixed(3)} to ${Math.max(...times).toFixed(3)}`
    console.log(`  ${contender.padEnd(22)}${net[contender].toFixed(3).padStart(8)} ms  (${range})`)
  }
  // The machine's speed changes more between rounds than this version differs from the release. So we take the ratio
  // within each round.
  const released = timesOf('released')
  const ofReleased = median(timesOf(OURS).map((time, round) => time / released[round]))
  return { ...net, ours: net[OURS], ofReleased, fastestPeer: Math.min(...PEERS.map((peer) => net[peer])) }
}

/** Compares the time for each unit of work at 1,000 and at 10,000 units. */
function scale(rig, label, jobFor, env) {
  const sizes = [1000, 10_000]
  const jobs = sizes.flatMap((size) =>
    [OURS, 'nothing'].map((contender) => ({ id: `${contender} ${size}`, contender, ...jobFor(size) })),
  )
  const results = rig.runRounds(3, jobs, env)
  const [small, large] = sizes.map((size) => {
    const net = medianOf(results[`${OURS} ${size}`], perTest) - medianOf(results[`nothing ${size}`], perTest)
    return net / (jobFor(size).files ?? 1)
  })
  judge(`${label}, ${small.toFixed(3)} then ${large.toFixed(3)} ms each`, large / small, 1.3)
}

/** The median ratio of whole runs with the plugin's `options` to runs with the variables in `other`: by default, no plugin. */
function pluginRatio(rig, sources, options, rounds = 21, other = {}) {
  rig.setTestFiles(sources)
  const ours = { BENCH_PLUGIN: JSON.stringify(options) }
  const ratios = Array.from({ length: rounds }, (_, round) => {
    const times = new Map((round % 2 ? [other, ours] : [ours, other]).map((env) => [env, rig.runVitest(env)]))
    return times.get(ours) / times.get(other)
  })
  return median(ratios)
}

const usingTempDir = (job, name = 'useTempDir') =>
  `import { ${name} } from '../temp-dir.js'; ${name}(${JSON.stringify(job)})`
const CAPTURE = { BENCH_PLUGIN: '{ "capture": true }' }

const TIME_AND_PEAK_MEMORY = '() => ({ ms: performance.now(), bytes: process.resourceUsage().maxRSS * 1024 })'

const BENCHMARKS = {
  empty(rig) {
    const net = compare(rig, 41, { warmUp: 500, tests: 1000 })
    judge('of fs-fixture', net.ours / net['fs-fixture'], 0.85)
    judge('of the last release', net.ofReleased, 1)
  },

  inline(rig) {
    const { ours, fastestPeer } = compare(rig, 11, { warmUp: 30, tests: 100, files: 20 })
    judge('of the fastest peer', ours / fastestPeer, 0.8)
  },

  writes(rig) {
    const { ofReleased } = compare(rig, 41, { warmUp: 100, tests: 200, writes: 20 }, perTest, [])
    judge('of the last release', ofReleased, 1.05)
  },

  copy(rig) {
    const net = compare(rig, 15, { warmUp: 3, tests: 10, from: rig.folderToCopy })
    judge('of fs-fixture', net.ours / net['fs-fixture'], 0.24)
    judge('of the last release', net.ofReleased, 1)
  },

  template(rig) {
    const { ofReleased } = compare(
      rig,
      21,
      { warmUp: 3, tests: 10, from: rig.folderToCopy, asTemplate: true },
      perTest,
      [],
    )
    judge('of the last release', ofReleased, 1)
  },

  snapshot(rig) {
    const source = (fill) => `import fs from 'node:fs'
      import { test } from 'vitest-temp-session'
      const now = ${TIME_AND_PEAK_MEMORY}
      test('snapshot', { timeout: 600_000 }, ({ tmp }) => {
        ${fill}
        const before = now()
        tmp.snapshot()
        fs.appendFileSync(process.env.BENCH_RESULTS, JSON.stringify([before, now()]) + '\\n')
      })`
    for (const [label, fill] of Object.entries({
      '200 text files of 1 kB': `tmp.copy(${JSON.stringify(rig.folderToCopy)})`,
      '200 binary files of 1 MB': "for (let n = 0; n < 200; n++) fs.truncateSync(tmp.write(String(n), ''), 1e6)",
    })) {
      const results = rig.collect(Array(5).fill(source(fill)))
      const [ms, bytes] = ['ms', 'bytes'].map((key) => medianOf(results, ([before, after]) => after[key] - before[key]))
      console.log(`  ${label}: ${ms.toFixed(0)} ms, ${(bytes / 1e6).toFixed(0)} MB more at the peak`)
    }
  },

  folders(rig) {
    const expected = path.join(rig.project, 'expected')
    const source = (size, text) => `import fs from 'node:fs'
      import { test } from 'vitest-temp-session'
      const now = ${TIME_AND_PEAK_MEMORY}
      test('folder', { timeout: 600_000 }, async ({ tmp, expect }) => {
        for (let n = 0; n < ${size}; n++) {
          fs.mkdirSync(tmp.resolve('folder' + (n % 100)), { recursive: true })
          fs.writeFileSync(tmp.resolve('folder' + (n % 100), n + '.txt'), '${text} of some length\\n'.repeat(50))
        }
        const before = now()
        const message = await expect(tmp).toMatchFolderSnapshot(${JSON.stringify(expected)}).catch(String)
        const lines = message?.split('\\n').length ?? 0
        fs.appendFileSync(process.env.BENCH_RESULTS, JSON.stringify([before, now(), lines]) + '\\n')
      })`
    const WORK = {
      'all the same': [Array(5).fill('text')],
      'all different': [Array(5).fill('TEXT')],
      'all updated': [['aaaa', 'bbbb', 'cccc', 'dddd', 'text'], { UPDATE_SNAPSHOT: 'true' }],
    }
    for (const [label, [texts, env]] of Object.entries(WORK)) {
      const [small, large] = [1000, 10_000].map((size) => {
        fs.rmSync(expected, { recursive: true, force: true })
        rig.collect([source(size, 'text')])
        const results = rig.collect(
          texts.map((text) => source(size, text)),
          env,
        )
        const [ms, bytes] = ['ms', 'bytes'].map((key) =>
          medianOf(results, ([before, after]) => after[key] - before[key]),
        )
        const memory = `${(bytes / 1e6).toFixed(0)} MB more at the peak`
        console.log(`  ${size} files, ${label}: ${ms.toFixed(0)} ms, ${memory}, ${results[0][2]} lines of failure`)
        return ms / size
      })
      judge('each of 10,000, against each of 1,000', large / small, 1.3)
    }
  },

  import(rig) {
    // Vite is a peer dependency of Vitest 5, and the rig installs no peers.
    const withVitest5 = new Rig(fs.mkdtempSync(path.join(rig.workspace, 'vitest-5-')), ['vitest@5', 'vite@8'])
    withVitest5.node = installNode(rig.workspace, 22)
    for (const [label, each, target] of [
      ['Vitest 4', rig, 1],
      ['Vitest 5 on Node 22', withVitest5, 1],
    ]) {
      console.log(`  ${label}`)
      const net = compare(each, 41, { tests: 1 }, (result) => result.importMs + result.testMs)
      judge('of fs-fixture', net.ours / net['fs-fixture'], 2)
      judge('of the last release', net.ofReleased, target)
    }
  },

  plugin(rig) {
    const source = "import { expect, test } from 'vitest'\n"
    const tests = "for (let n = 0; n < 20; n++) test('adds', () => expect(n + 1).toBeGreaterThan(n))"
    judge('of the run without it', pluginRatio(rig, Array(20).fill(source + tests), {}), 1.03)
  },

  bundle(rig) {
    const lines = ['export const hint = "npm i @scope/tool"']
    for (let n = 0, bytes = 0; bytes < 1_500_000; bytes += lines.at(-1).length + 1, n++) {
      lines.push(
        `function step${n}(input) { return input.items.map((item) => ({ id: item.id + ${n}, name: 'item' })) }`,
      )
    }
    fs.writeFileSync(path.join(rig.project, 'bundle.js'), lines.join('\n'))
    const source = "import { test } from 'vitest'; import '../bundle.js'; test('imports', () => {})"
    judge('of the run without the plugin', pluginRatio(rig, [source], {}), 1.2)
  },

  lowering(rig) {
    const source = (decorator) => `import { test } from 'vitest'
      const mark = (method) => method
      class Case { ${Array.from({ length: 20 }, (_, n) => `${decorator} step${n}() { return ${n} }`).join('\n')} }
      test('runs', () => new Case().step0())`
    for (const files of [1, 20]) {
      const timeWith = (decorator) => {
        rig.setTestFiles(Array(files).fill(source(decorator)))
        return rig.runVitest({ BENCH_PLUGIN: '{}' })
      }
      const added = median(Array.from({ length: 11 }, () => timeWith('@mark') - timeWith('')))
      console.log(`  ${files} files with 20 decorators each: ${added.toFixed(0)} ms more for the run`)
    }
  },

  capture(rig) {
    const suite = (files, tests) => Array(files).fill(usingTempDir({ tests }))
    judge('20 files of 20 tests', pluginRatio(rig, suite(20, 20), { capture: true }), 1.1)
    const released = { ...CAPTURE, BENCH_PACKAGE: 'released' }
    judge('of the last release', pluginRatio(rig, suite(20, 20), { capture: true }, 21, released), 1.05)
    console.log(`  1 file of 2,000 tests: ${pluginRatio(rig, suite(1, 2000), { capture: true }, 11).toFixed(2)} ×`)
  },

  origins(rig) {
    for (const writes of [100_000, 1_000_000]) {
      const [own, captured] = [{}, CAPTURE].map((env) => rig.collect([usingTempDir({ writes }, 'writeOften')], env))
      for (const [index, { form, microseconds, bytes }] of captured.entries()) {
        const times = `${own[index].microseconds.toFixed(1)} then ${microseconds.toFixed(1)} µs each`
        console.log(`  ${writes} calls of ${form}: ${times}, ${(bytes / 1e6).toFixed(1)} MB more in use`)
      }
    }
  },

  diff(rig) {
    const source = `import fs from 'node:fs'
      import { test } from 'vitest-temp-session'
      const text = (step) => Array.from({ length: 1_000_000 }, (_, n) => 'line ' + ((n * step) % 9973) + '\\n').join('')
      test('keeps', ({ tmp }) => {
        fs.writeFileSync(tmp.write('large', text(7)), text(11))
        tmp.keep()
      })`
    rig.setTestFiles([source])
    rig.runVitest({})
    const start = performance.now()
    const options = { cwd: rig.project, env: { TMPDIR: rig.osTemp }, encoding: 'utf8' }
    const { stderr } = spawnSync(rig.node, [`node_modules/${OURS}/dist/cli.js`, 'diff'], options)
    console.log(`  two unrelated files of 10 MB: ${(performance.now() - start).toFixed(0)} ms. ${stderr.trim()}`)

    fs.writeFileSync(
      path.join(rig.project, 'peak.cjs'),
      "process.on('exit', () => console.error(process.resourceUsage().maxRSS))",
    )
    for (const files of [4, 40]) {
      rig.setTestFiles([
        `import fs from 'node:fs'
        import { test } from 'vitest-temp-session'
        test('keeps', { timeout: 600_000 }, ({ tmp }) => {
          for (let n = 0; n < ${files}; n++) fs.writeFileSync(tmp.resolve('file' + n), ('x'.repeat(29) + '\\n').repeat(500_000))
          tmp.keep()
        })`,
      ])
      rig.runVitest({})
      const startedAt = performance.now()
      const command = ['--require=./peak.cjs', `node_modules/${OURS}/dist/cli.js`, 'diff']
      const peak = spawnSync(rig.node, command, { ...options, stdio: ['ignore', 'ignore', 'pipe'] }).stderr / 1000
      console.log(
        `  ${files} added files of 15 MB: ${(performance.now() - startedAt).toFixed(0)} ms, ${peak.toFixed(0)} MB at the peak`,
      )
    }
  },

  removal(rig) {
    for (const version of [20, 22, 24, 26]) {
      rig.node = installNode(rig.workspace, version)
      const rounds = Array.from({ length: 7 }, () =>
        [{}, CAPTURE].map((env) => rig.collect([usingTempDir({}, 'removeFolders')], env)),
      )
      for (const form of ['sync', 'async']) {
        const ofForm = (side) => rounds.flatMap((round) => round[side]).filter((result) => result.form === form)
        const [own, captured] = [0, 1].map((side) => medianOf(ofForm(side), ({ ms }) => ms))
        judge(`Node ${version}, ${form}, ${own.toFixed(0)} then ${captured.toFixed(0)} ms`, captured / own, 1.6)
      }
    }
    rig.node = process.execPath
  },

  prune(rig) {
    const timeAmong = (files, env) => medianOf(rig.collect([usingTempDir({ files }, 'pruneFolder')], env), perTest)
    const [few, many, own] = [timeAmong(1000, CAPTURE), timeAmong(10_000, CAPTURE), timeAmong(10_000, {})]
    const times = `${few.toFixed(3)} then ${many.toFixed(3)} ms each, and ${own.toFixed(3)} without \`capture\``
    judge(`unlink and a failing rmdir among 1,000 and 10,000 files, ${times}`, many / few, 1.3)
  },

  search(rig) {
    const large = path.join(rig.project, 'large')
    for (let n = 0; n < 20_000; n++) {
      const folder = path.join(large, String(n % 50), String(n % 1000))
      fs.mkdirSync(folder, { recursive: true })
      fs.writeFileSync(path.join(folder, `${n}.txt`), '')
    }
    const env = { BENCH_PLUGIN: '{ "capture": { "folders": ["."] } }', BENCH_FAILS: '1' }
    const results = rig.collect(Array(3).fill(usingTempDir({}, 'failInLargeProject')), env)
    const [failure, walk] = ['failureMs', 'walkMs'].map((key) => medianOf(results, (result) => result[key]))
    judge(
      `a failure among 20,000 files, ${failure.toFixed(0)} ms, and a bare walk, ${walk.toFixed(0)} ms`,
      failure / walk,
      2,
    )
    fs.rmSync(large, { recursive: true })
  },

  leaks(rig) {
    for (const [fails, sizes] of [
      [false, [1000, 10_000]],
      [true, [300, 3000]],
    ]) {
      const env = { ...CAPTURE, BENCH_FAILS: fails ? '1' : '' }
      const timeAmong = (tests) =>
        medianOf(rig.collect(Array(3).fill(usingTempDir({ tests, leaks: true, fails })), env), perTest)
      const [few, many] = sizes.map(timeAmong)
      const label = `${sizes.join(' and ')} ${fails ? 'failing' : 'passing'} tests that leak`
      judge(`${label}, ${few.toFixed(2)} then ${many.toFixed(2)} ms each`, many / few, 1.3)
    }
    for (const rounds of [40_000, 400_000]) {
      const [{ bytes }] = rig.collect([usingTempDir({ rounds }, 'churnLockFile')], CAPTURE)
      console.log(`  a lock file removed ${rounds} times: ${(bytes / 1e6).toFixed(1)} MB more in use`)
    }
  },

  scale(rig) {
    scale(rig, 'sessions', (tests) => ({ warmUp: 500, tests }))
    scale(rig, 'same-named sessions', (tests) => ({ warmUp: 500, tests, sameTitle: true }))
    scale(rig, 'kept sessions', (tests) => ({ warmUp: 500, tests, sameTitle: true, options: { cleanup: false } }))
    scale(rig, 'failures', (tests) => ({ warmUp: 500, tests, sameTitle: true, fails: true }), { BENCH_FAILS: '1' })
    scale(rig, 'files in one session', (files) => ({ warmUp: 1, tests: 3, files }))
  },

  listing(rig) {
    const source = `import fs from 'node:fs'
      import { afterAll } from 'vitest'
      import { test } from 'vitest-temp-session'
      let before
      const now = ${TIME_AND_PEAK_MEMORY}
      test('keeps', { timeout: 600_000 }, ({ tmp }) => {
        for (let n = 0; n < 100_000; n++) fs.writeFileSync((n < 100 ? tmp.mkdir(String(n)) : tmp.path + '/' + (n % 100)) + '/' + n, '')
        tmp.keep()
        before = now()
      })
      afterAll(() => fs.appendFileSync(process.env.BENCH_RESULTS, JSON.stringify([before, now()])))`
    const [[before, after]] = rig.collect([source])
    const megabytes = (after.bytes - before.bytes) / 1e6
    console.log(`  100,000 files: ${(after.ms - before.ms).toFixed(0)} ms, ${megabytes.toFixed(0)} MB more at the peak`)
  },

  runs(rig) {
    // Only a run's first session and first kept one look at the other runs.
    const fails = "test('fails', ({ tmp }) => { tmp.list(); throw new Error('broke') })"
    for (const [label, tests, env] of [
      ['passes', "test('passes', ({ tmp }) => tmp.list())", {}],
      ['fails', fails, { BENCH_FAILS: '1' }],
    ]) {
      const timeAmong = (amount) => {
        const root = rig.rootWithRuns(amount, `import { test } from 'vitest-temp-session'; ${fails}`)
        const source = `import fs from 'node:fs'
          import { afterAll } from 'vitest'
          import { test } from 'vitest-temp-session'
          const start = performance.now()
          ${tests}
          afterAll(() => fs.appendFileSync(process.env.BENCH_RESULTS, String(performance.now() - start)))`
        return rig.collect([source], { ...env, TEMP_SESSION_ROOT: root })[0]
      }
      const [few, many] = [5, 200].map((amount) => median(Array.from({ length: 11 }, () => timeAmong(amount))))
      console.log(
        `  a first test that ${label}, among 5 and 200 kept runs: ${few.toFixed(0)} then ${many.toFixed(0)} ms`,
      )
    }
  },

  memory(rig) {
    for (const sameTitle of [false, true]) {
      const work = { warmUp: 500, tests: 10_000, sameTitle, weigh: true }
      const jobs = [OURS, 'nothing'].map((contender) => ({ id: contender, contender, ...work }))
      const [ours, nothing] = Object.values(rig.runRounds(3, jobs)).map((all) => medianOf(all, (r) => r.heldBytes))
      console.log(
        `  ${sameTitle ? 'one title' : 'distinct titles'}: ${Math.round(ours - nothing)} bytes for each session`,
      )
    }
  },
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS)
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name))
if (unknown) throw new Error(`No benchmark is named '${unknown}'. Use ${Object.keys(BENCHMARKS).join(', ')}.`)

await inWorkspace((workspace) => {
  console.log(`Node ${process.version}, ${os.cpus().length} × ${os.cpus()[0].model}, ${PACKAGES.join(', ')}`)
  const rig = new Rig(workspace)
  for (const name of names) {
    console.log(`\n${name}`)
    BENCHMARKS[name](rig)
  }
})
