// Waves of simultaneous Vitest runs on one root, some killed midway, every second wave evicting those before.
// Usage: [SEED=<number>] npm run stress
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout } from 'node:timers/promises'
import fc from 'fast-check'
import { install, inWorkspace, npm, pack, repository } from '../support/install.js'
import { checkRun, plant, readLedger } from './check.js'

const SEED = Number(process.env.SEED ?? 20261)
const WAVES = 4
const RUNS_AT_ONCE = 8
const KILLED_IN_WAVE = 2
const TESTS_IN_FILE = 100
const RUN_LIMIT_MS = 180_000

async function runVitest(project, { id, killAfter, env }) {
  const ledger = path.join(project, `${id}.jsonl`)
  fs.writeFileSync(ledger, '')
  const child = spawn(process.execPath, ['node_modules/vitest/vitest.mjs', 'run', '--reporter=dot'], {
    cwd: project,
    detached: true,
    stdio: 'ignore',
    env: { ...process.env, ...env, STRESS_RUN: `${SEED} ${id}`, STRESS_LEDGER: ledger, STRESS_TESTS: TESTS_IN_FILE },
  })
  const closed = once(child, 'close')
  const deadline = Date.now() + RUN_LIMIT_MS
  while (child.exitCode === null && !child.signalCode) {
    const isLate = Date.now() > deadline
    if (isLate || (killAfter && readLedger(ledger).length >= killAfter)) process.kill(-child.pid, 'SIGKILL')
    assert(!isLate, `Run ${id} did not end in time`)
    await Promise.race([closed, setTimeout(25)])
  }
  const run = { entries: readLedger(ledger), wasKilled: child.signalCode !== null }
  assert(run.wasKilled || run.entries.length >= 4 * TESTS_IN_FILE, `Run ${id} stopped early`)
  return run
}

function runWave(project, wave, env) {
  const killAfter = fc.sample(fc.integer({ min: 80, max: 300 }), { seed: SEED + wave, numRuns: KILLED_IN_WAVE })
  return Promise.all(
    Array.from({ length: RUNS_AT_ONCE }, (_, index) =>
      runVitest(project, { id: `${wave}-${index}`, killAfter: killAfter[index], env }),
    ),
  )
}

await inWorkspace(async (workspace) => {
  const project = install(path.join(workspace, 'app'), [pack(workspace), 'vitest@4.1'])
  fs.cpSync(path.join(repository, 'fixtures/stress'), project, { recursive: true })
  const root = path.join(workspace, 'root')
  const env = { TEMP_SESSION_ROOT: root, TEMP_SESSION_CLEANUP: '', STRESS_OUTSIDE: path.join(workspace, 'outside') }

  // One run first, to learn the project's folder and plant look-alikes among the real runs.
  const first = await runVitest(project, { id: 'first', env })
  const projectFolder = path.dirname(path.dirname(first.entries[0].path))
  const lookAlikes = ['1-abcdef/a', '2-abcdef/.temp-session/run.json', 'new-3-abcdef/a', 'run-1/a']
  const checkForeign = plant([
    path.join(env.STRESS_OUTSIDE, 'a'),
    path.join(root, 'notes.txt'),
    ...lookAlikes.map((file) => path.join(projectFolder, file)),
  ])

  const started = Date.now()
  const runs = []
  let intact = 0
  for (let wave = 0; wave < WAVES; wave++) {
    const hasPlugin = wave % 2 === 1
    const keepRuns = hasPlugin ? RUNS_AT_ONCE : 5
    const ofWave = await runWave(project, wave, { ...env, STRESS_KEEP_RUNS: hasPlugin ? keepRuns : '' })
    const survivors = ofWave.flatMap((run) => checkRun(run) ?? [])
    assert(survivors.length >= keepRuns, `Only ${survivors.length} runs of wave ${wave} are left, not ${keepRuns}`)
    const older = [first, ...runs].filter((run) => checkRun(run) !== undefined)
    // Without `keepRuns`, an older run can stay for a test's newest failure.
    assert(!hasPlugin || older.length === 0, `Wave ${wave} left older runs that it should have evicted`)
    checkForeign()
    intact += survivors.reduce((sum, amount) => sum + amount)
    runs.push(...ofWave)
    console.log(`wave ${wave + 1} of ${WAVES}, ${hasPlugin ? 'with' : 'without'} the plugin: ok`)
  }

  npm(['exec', '--no', '--', 'temp-session', 'clean', '--root', root], { cwd: project })
  const foreign = lookAlikes.map((file) => file.split('/')[0])
  assert.deepEqual(fs.readdirSync(projectFolder).sort(), foreign.sort(), 'clean left something of ours')
  checkForeign()

  const sessions = runs.flatMap((run) => run.entries)
  const killed = runs.filter((run) => run.wasKilled).length
  assert(sessions.length >= 10_000 && killed > 0, `Too light a load: ${sessions.length} sessions, ${killed} kills`)
  const failed = sessions.filter((entry) => entry.fails).length
  console.log(`Seed ${SEED}, ${Math.round((Date.now() - started) / 1000)} s:
  ${runs.length} runs, ${killed} of them killed, and ${sessions.length} sessions
  ${failed} failed attempts: ${intact} directories found whole, ${failed - intact} evicted with runs beyond keepRuns
  no passed test's directory left, no foreign file touched`)
})
