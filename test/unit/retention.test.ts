// Compares retention on random histories of runs with a plain model of the rules in docs/format.md.
import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { fs as ownFs } from '../../src/core/disk/system'
import { hasRoom } from '../../src/core/store/disk-space'
import { listRuns } from '../../src/core/store/inventory'
import { identify } from '../../src/core/store/liveness'
import { writeMarker } from '../../src/core/store/marker'
import { writeRecord } from '../../src/core/store/record'
import { makeRoom, prune } from '../../src/core/store/retention'
import { tempSession } from '../../src/index'

fc.configureGlobal({ seed: Number(process.env.SEED ?? 20_261), numRuns: 150, unbiased: true })

const [HOUR, MB, GB] = [60 * 60 * 1000, 1e6, 1e9]

const anySession = fc.record({
  reason: fc.constantFrom('failed', 'failed', 'cleanup-off', 'keep', 'interrupted'),
  project: fc.constantFrom(undefined, 'other'),
  file: fc.constantFrom('a', 'b'),
  test: fc.constantFrom('x', 'y'),
  // No sum of these is a limit exactly, where the size of the records themselves would decide.
  bytes: fc.constantFrom(...Array(20).fill(3 * MB), ...Array(4).fill(330 * MB), 2100 * MB),
})
const anyRun = fc.record({
  sessions: fc.array(anySession, { maxLength: 2 }),
  hoursBefore: fc.constantFrom(1, 1, 1, 17, 53),
  isLive: fc.constantFrom(false, false, false, false, true),
})
/** Newest first. */
const anyHistory = fc.array(anyRun, { maxLength: 14, size: 'max' }).map((runs) => {
  let age = 0.5
  return runs.map((run, index) => {
    age += run.hoursBefore
    return { ...run, name: `1-run${String(index).padStart(3, '0')}`, age }
  })
})

function layOut(folder, history) {
  for (const { name, age, isLive, sessions } of history) {
    const run = path.join(folder, name)
    fs.mkdirSync(path.join(run, '.temp-session/records'), { recursive: true })
    const time = new Date(Date.now() - age * HOUR).toISOString()
    writeMarker(run, {
      ...identify(process.pid),
      pid: process.ppid,
      pidStart: undefined,
      project: '/app',
      startedAt: time,
    })
    if (!isLive) fs.writeFileSync(path.join(run, '.temp-session/ended'), '')
    for (const [index, session] of sessions.entries()) {
      fs.mkdirSync(path.join(run, `s${index}`))
      writeRecord(run, { ...session, name: `s${index}`, time, host: '' })
    }
  }
}

const sizeOf = (runs) => runs.flatMap((run) => run.sessions).reduce((sum, { bytes }) => sum + bytes, 0)
const namesOf = (runs) => runs.map(({ name }) => name)
const runsIn = (folder) =>
  fs
    .readdirSync(folder)
    .filter((name) => name !== 'latest')
    .sort()

function plainRetention(history, keepRuns) {
  const kept = history.filter(({ sessions }) => sessions.length > 0)
  const failures = (run) => run.sessions.filter(({ reason }) => reason === 'failed')
  const isSameTest = (a, b) => ['project', 'file', 'test'].every((key) => a[key] === b[key])
  const newestRunWith = (failure) => kept.find((run) => failures(run).some((other) => isSameTest(failure, other)))
  const stillMatters = (run) => run.age <= 7 * 24 && failures(run).some((failure) => newestRunWith(failure) === run)

  const wanted = kept.filter((run, rank) => rank < (keepRuns ?? 5) || (!keepRuns && stillMatters(run)))
  const finished = wanted.filter(({ isLive }) => !isLive)
  while (!keepRuns && sizeOf(finished) > 2 * GB && finished.at(-1) !== kept[0]) finished.pop()
  return history.filter((run) => run.isLive || finished.includes(run))
}

test('the runs that stay are those of a plain model, and no live run is removed', () => {
  const seen = new Set()
  fc.assert(
    fc.property(anyHistory, fc.constantFrom(undefined, undefined, undefined, 1, 5), (history, keepRuns) => {
      const { path: folder } = tempSession({ cleanup: 'always' })
      layOut(folder, history)
      expect(prune(folder, listRuns(folder, Date.now()), keepRuns)).toEqual([])
      const expected = plainRetention(history, keepRuns)
      expect(runsIn(folder)).toEqual(namesOf(expected))
      expect(runsIn(folder)).toEqual(expect.arrayContaining(namesOf(history.filter(({ isLive }) => isLive))))
      seen.add(Math.sign(expected.length - plainRetention(history, 5).length) * Number(!keepRuns))
    }),
  )
  // Some histories keep more than the newest five, and some keep fewer.
  expect([seen.has(1), seen.has(-1)]).toEqual([true, true])
})

function simulateVolume(statsOf) {
  const { statfsSync } = ownFs
  ownFs.statfsSync = (folder) => ({ bsize: 1, files: 0, ffree: 0, ...statsOf(folder) })
  onTestFinished(() => Object.assign(ownFs, { statfsSync }))
}

test('on a low disk, finished runs go oldest first, and only until the reserve is free', () => {
  let freeWith
  simulateVolume((folder) => freeWith(runsIn(folder)))
  fc.assert(
    fc.property(anyHistory, fc.constantFrom(1 * GB, 4 * GB, 10 * GB), (history, size) => {
      const { path: folder } = tempSession({ cleanup: 'always' })
      layOut(folder, history)
      freeWith = (names) => ({
        blocks: size,
        bavail: size - sizeOf(history.filter(({ name }) => names.includes(name))),
      })
      expect(makeRoom(folder)).toEqual([])

      const isLow = (runs) => size - sizeOf(runs) < Math.min(size / 4, 2 * GB)
      let expected = isLow(history) ? history.filter((run) => run.isLive || run.sessions.length > 0) : history
      for (const run of history.toReversed()) {
        if (!run.isLive && isLow(expected)) expected = expected.filter((other) => other !== run)
      }
      expect(runsIn(folder)).toEqual(namesOf(expected))
    }),
  )
})

test.for([
  [{ blocks: 400, bavail: 100 }, 0, true],
  [{ blocks: 400, bavail: 100 }, 1, false],
  [{ blocks: 1000 * GB, bavail: 2 * GB }, 0, true],
  [{ blocks: 1000 * GB, bavail: 2 * GB - 1 }, 0, false],
  [{ blocks: 400, bavail: 400, files: 400, ffree: 99 }, 0, false],
  [{ blocks: 400, bavail: 400, files: 1e7, ffree: 100_000 }, 0, true],
  [{ blocks: 0, bavail: 0 }, 1, true],
])('a volume with %o has room for %i bytes: %s', ([stats, bytes, expected]) => {
  simulateVolume(() => stats)
  expect(hasRoom('/', bytes)).toBe(expected)
})

test("the 2 GB include a run's records, which hold the earlier contents of files", () => {
  const folder = tempSession().path
  const sessions = [{ reason: 'failed', file: 'a', test: 'x', bytes: 0.9 * GB }]
  const history = ['1-run000', '1-run001'].map((name, age) => ({ name, age, isLive: false, sessions }))
  const runsLeft = () => prune(folder, listRuns(folder, Date.now()), undefined) && listRuns(folder, Date.now()).length
  layOut(folder, history)
  expect(runsLeft()).toBe(2)
  const changes = path.join(folder, '1-run001/.temp-session/records/s0.changes')
  fs.writeFileSync(changes, '')
  fs.truncateSync(changes, 0.3 * GB)
  expect(runsLeft()).toBe(1)
})
