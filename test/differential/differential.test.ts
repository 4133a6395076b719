// Each generated program runs in a real Vitest twice: with the package, and with a stand-in that does nothing.
// PROGRAMS sets how many, and SEED which. PROGRAM=<n> runs only the batch that holds that one, and prints it.
import fs from 'node:fs'
import path from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { afterAll, expect, test } from 'vitest'
import { filesIn, hasAroundHooks, Project, readJson, target } from '../support/project'
import { generate } from './generate.js'
import { Model } from './model.js'

const SEED = Number(process.env.SEED ?? 20_261)
const PROGRAMS = Number(process.env.PROGRAMS ?? 45)
const BATCH = Math.min(Math.ceil(PROGRAMS / 3), 250)
const SET_UPS = [undefined, {}, { capture: true }]

const flags = Object.fromEntries(
  target.args.filter((arg) => /^--(pool=(forks|threads))/.test(arg)).map((arg) => arg.slice(2).split('=')),
)
const batches = Array.from({ length: Math.ceil(PROGRAMS / BATCH) }, (_, index) => ({
  first: index * BATCH,
  size: Math.min(BATCH, PROGRAMS - index * BATCH),
  plugin: SET_UPS[index % SET_UPS.length],
})).filter(
  ({ first, size }) =>
    !process.env.PROGRAM || (first <= Number(process.env.PROGRAM) && Number(process.env.PROGRAM) < first + size),
)

const isConcurrent = (program) => JSON.stringify(program).includes('"concurrent"')

// `--bail` ends a whole run, so each such program needs its own. In concurrent ones, and above 1, what it
// stops depends on timing.
function groupsOf(programs) {
  const bailing = programs.filter((program) => !isConcurrent(program)).slice(0, 1)
  const rest = programs.filter((program) => !bailing.includes(program))
  const files = (some) => some.map(({ name }) => `${name}.test`)
  return [
    ...bailing.map((program) => ({ files: files([program]), bail: 1 })),
    { files: files(rest.filter((_, index) => index % 5 === 0)), testNamePattern: 'a\\d+$' },
    { files: files(rest.filter((_, index) => index % 5 !== 0)) },
  ].filter((group) => group.files.length > 0)
}

async function runSide(programs, plugin, isStandIn) {
  const source = (program) =>
    `import { interpret } from './interpret'\ninterpret(JSON.parse(${JSON.stringify(JSON.stringify(program))}))`
  const files = Object.fromEntries(programs.map((program) => [`${program.name}.test.js`, source(program)]))
  const project = new Project('differential', {
    files: { ...files, 'package.json': '{ "type": "module" }', '../logs/none': '' },
  })
  const [logs, resultsFile] = ['logs', 'results.json'].map((name) => path.join(project.base, name))
  const env = { LOGS: logs, IS_STAND_IN: isStandIn ? '1' : '', HAS_PLUGIN: plugin ? '1' : '' }
  const job = {
    groups: groupsOf(programs),
    plugin: isStandIn ? undefined : plugin && { ...plugin, keepRuns: 100 },
    flags,
    resultsFile,
  }
  const { output } = await project.startNode(['drive.js', JSON.stringify(job)], { env }).done
  expect(fs.existsSync(resultsFile), output).toBe(true)
  const logOf = (name) =>
    fs.existsSync(path.join(logs, name))
      ? fs
          .readFileSync(path.join(logs, name), 'utf8')
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line))
      : []
  return { project, output, outcomes: readJson(resultsFile), logOf }
}

/** Concurrent tasks may interleave in any way, so there only each one's own order counts. */
function orderOf(program, log) {
  return isConcurrent(program)
    ? log.filter(({ title }) => title !== '').toSorted((a, b) => a.title.localeCompare(b.title))
    : log
}

function differencesOf(program, real, standIn, kept) {
  const { name } = program
  const differences = []
  const compare = (what, actual, expected) =>
    isDeepStrictEqual(actual, expected) || differences.push({ name, what, actual, expected })
  compare('results', real.outcomes[name], standIn.outcomes[name])
  compare('order', orderOf(program, real.logOf(name)), orderOf(program, standIn.logOf(name)))

  const model = new Model(program, standIn.outcomes[name], standIn.logOf(name))
  const labelsIn = (session, prefix) =>
    session.files
      .filter((file) => path.basename(file).startsWith(prefix))
      .map((file) => fs.readFileSync(path.join(session.path, file), 'utf8'))
  const sessions = kept.filter((session) => session.file === `${name}.test.js`)
  const doubtful = model.doubtfulLabels()
  const labels = sessions.flatMap((session) => labelsIn(session, 'label-')).filter((label) => !doubtful.includes(label))
  compare('kept', labels.sort(), model.keptLabels().sort())
  const captured = sessions.flatMap((session) => labelsIn(session, 'temp-label-'))
  compare(
    'not captured',
    model.capturedLabels().filter((label) => !captured.includes(label)),
    [],
  )
  // A directory with no label is a captured one, or a fixture's whose test never got to its body.
  const blameless = sessions.filter(({ reason, test }) => {
    const title = test.split(' > ').at(-1)
    return reason === 'failed' && !model.hasFailedAttempt(title) && !model.hasFailed({ title })
  })
  compare(
    'kept with no failure',
    blameless.map((session) => session.name),
    [],
  )
  return differences
}

const tally = { programs: 0, differing: 0, kept: 0 }
afterAll(() => console.log(`differential, seed ${SEED}: ${JSON.stringify(tally)}`))

test.for(batches)(
  'it changes no result: $size programs from $first, plugin $plugin',
  { timeout: 600_000 },
  async ({ first, size, plugin }) => {
    const features = { hasAround: hasAroundHooks, hasTempFiles: Boolean(plugin?.capture) }
    const programs = Array.from({ length: size }, (_, index) => generate(SEED, first + index, features))
    const [real, standIn] = await Promise.all([runSide(programs, plugin, false), runSide(programs, plugin, true)])
    const kept = (await real.project.listed()).map((session) => ({ ...session, files: filesIn(session.path) }))
    const differences = programs.flatMap((program) => differencesOf(program, real, standIn, kept))
    const differing = [...new Set(differences.map(({ name }) => name))]
    tally.programs += size
    tally.differing += differing.length
    tally.kept += kept.length

    const shown = differences.find(({ name }) => name === `p${process.env.PROGRAM}`) ?? differences[0]
    const program = JSON.stringify(programs.find(({ name }) => name === shown?.name))
    expect(shown?.actual, `${differing} differ. The ${shown?.what} of ${program}\n`).toEqual(shown?.expected)
    expect(kept.filter(({ reason }) => reason === 'interrupted')).toEqual([])
    expect(real.project.keptPaths()).toHaveLength(kept.length)
    const complaints = ({ output }) => output.match(/^(temp session: |Unhandled).*/gm) ?? []
    expect(complaints(real)).toEqual(complaints(standIn))
    expect(kept.length).toBeGreaterThan(0)
    for (const { project } of [real, standIn]) fs.rmSync(project.base, { recursive: true })
  },
)
