// Runs random programs of `node:fs` calls under `capture`, and compares each failure's marks, origins and kept files
// with a plain reading of its folder before and after. `PROGRAMS` and `SEED` vary them.
import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { plant, read, STEP_NAMES } from '../../fixtures/capture/programs/steps.js'
import { linesOf, listingOf, Project } from '../support/project'

const PROGRAMS = Number(process.env.PROGRAMS ?? 75)
const SEED = Number(process.env.SEED ?? 20_261)
const IN_ONE_RUN = 150

const anyPath = fc
  .oneof(
    ...[1, 1, 2, 2, 3].map((length) => fc.array(fc.constantFrom('a', 'b'), { minLength: length, maxLength: length })),
  )
  .map((names) => names.join('/'))
const anyStep = fc.record({
  step: fc.constantFrom(...STEP_NAMES),
  form: fc.constantFrom('sync', 'callback', 'promise'),
  a: anyPath,
  b: anyPath,
})
const anyEntry = fc.tuple(anyPath, fc.constantFrom('', '', '/', '/c')).map((parts) => parts.join(''))
const anyProgram = fc.record({
  place: fc.constantFrom('mkdtemp', 'beforeAll', 'project'),
  tree: fc.array(anyEntry, { minLength: 1, maxLength: 5 }),
  steps: fc.array(anyStep, { minLength: 1, maxLength: 8 }),
  cleanUp: fc.constantFrom('none', 'afterEach', 'rm', 'entry by entry'),
})

const isFolder = (entry) => entry.endsWith('/')
const isInside = (folder, entry) => isFolder(folder) && entry !== folder && entry.startsWith(folder)

/** The mark of each file, and of each empty folder that was added or removed. */
function plainMarks(before, after) {
  const marks = {}
  for (const [mark, reading, other] of [
    ['+', after, before],
    ['-', before, after],
  ]) {
    const entries = Object.keys(reading)
    for (const entry of entries) {
      if (!(entry in other) && !entries.some((each) => isInside(entry, each))) marks[entry] = mark
      else if (entry in other && reading[entry].content !== other[entry].content) marks[entry] = '~'
    }
  }
  return marks
}

/** The marks that the failure shows and the entries that it has kept, by their path in the program's folder. */
function observe(result, number, place) {
  const title = `program ${number} > fails`
  const { reading, tempSessions } = result.tests[title].meta
  if (!tempSessions) return { marks: {}, origins: {}, kept: {}, strays: [] }
  const folder = `${place === 'project' ? 'tmp/' : ''}${reading.name}/`
  const lines = listingOf(result, title).flatMap((line) => /^([-+~…]) (\S+)/.exec(line)?.[0] ?? [])
  const inFolder = lines.filter((line) => line.startsWith(folder, 2))
  const copy = path.join(tempSessions[0].path, folder)
  const origins = linesOf(result, title).map((line) => /^. (\S+).*? ← (\S+)/.exec(line)?.slice(1) ?? [''])
  return {
    origins: Object.fromEntries(origins.map(([entry, origin]) => [entry.slice(folder.length), origin])),
    marks: Object.fromEntries(inFolder.map((line) => [line.slice(2 + folder.length), line[0]])),
    kept: fs.existsSync(copy) ? read(copy) : {},
    strays: lines.filter((line) => !inFolder.includes(line)),
  }
}

// Each exception to the plain reading quotes the line of docs/capture.md that states it.
function problemsOf({ place, steps }, { before, after, removals }, { marks, kept, strays }) {
  const problems = strays.map((line) => `a line outside the folder: ${line}`)
  const removed = removals.flatMap(Object.entries)
  const wasRemoved = (entry, { content }) => removed.some(([each, old]) => each === entry && old.content === content)
  const broughtBack = Object.entries(kept).filter(([entry]) => !(entry in after))

  for (const [entry, { content }] of Object.entries(after)) {
    const isWanted = place !== 'project' || (!isFolder(entry) && before[entry]?.content !== content)
    if ((isWanted || entry in kept) && (!kept[entry] || kept[entry].content !== content))
      problems.push(`lost: ${entry}`)
  }
  // "Other files in that folder: what was removed stays removed."
  const staysRemoved = place === 'mkdtemp' && Object.keys(after).some((entry) => !isFolder(entry))
  for (const [entry, copy] of broughtBack.filter(([each]) => !isFolder(each))) {
    if (staysRemoved || !wasRemoved(entry, copy)) problems.push(`should not be kept: ${entry}`)
  }

  // "If the test removes a file or folder that it created in an older folder, that looks like clean-up."
  const isOlderFile = (entry, { content }) => !isFolder(entry) && before[entry]?.content === content
  const looksLikeCleanUp = ([entry, copy]) => place !== 'mkdtemp' && marks[entry] !== '-' && !isOlderFile(entry, copy)
  const undone = broughtBack.filter(([entry]) => marks[entry] === '+' || marks[entry] === '~' || entry in before)
  const expected = plainMarks(before, { ...after, ...Object.fromEntries(undone.filter(looksLikeCleanUp)) })

  for (const entry of new Set([...Object.keys(expected), ...Object.keys(marks)])) {
    const [mark, plain] = [marks[entry], expected[entry]]
    // "Any file that the test wrote to or replaced counts as changed."
    const isCopiedOnto = steps.some(({ step, b }) => step === 'copy' && b === entry)
    const isRewritten = mark === '~' && !plain && (isCopiedOnto || before[entry]?.version !== after[entry]?.version)
    // "A file that the test created and then removed gets `-`."
    const isOwnRemoval = mark === '-' && !plain && !(entry in after) && removed.some(([each]) => each === entry)
    // "A folder gets no line if a path inside it has one."
    const isImplied = !mark && Object.keys(marks).some((each) => isInside(entry, each))
    if (mark !== plain && !isRewritten && !isOwnRemoval && !isImplied) problems.push(`${entry}: ${mark}, not ${plain}`)
  }
  return problems
}

function wrongOrigins({ steps }, { writtenAt, removedAt }, { marks, origins }) {
  return Object.entries(marks).flatMap(([entry, mark]) => {
    const line = (mark === '-' ? removedAt : writtenAt)[entry]
    // `copyFile` removes its target when it fails.
    if (line === 'a failed call') return origins[entry] ? `${mark} ${entry}: from ${origins[entry]}` : []
    // There is no origin for "a file that was changed through another hard link".
    if (!origins[entry] && mark !== '-' && steps.some(({ step }) => step === 'hard link')) return []
    // What no call of the program changed was planted, or cleaned up.
    const isRight = line ? origins[entry] === `calls.js:${line}` : origins[entry]?.startsWith('steps.js:')
    return isRight ? [] : `${mark} ${entry}: from ${origins[entry]}, not from line ${line}`
  })
}

test('marks, origins and kept files are those of a plain reading', { timeout: 120_000 + PROGRAMS * 100 }, async () => {
  const all = fc.sample(anyProgram, { seed: SEED, numRuns: PROGRAMS, unbiased: true })
  const wrong = []
  const marksSeen = new Set()
  for (let start = 0; start < all.length; start += IN_ONE_RUN) {
    const programs = all.slice(start, start + IN_ONE_RUN)
    const project = new Project('capture/programs', { plugin: { capture: { folders: ['tmp'] } } })
    for (const [number, { place, tree }] of programs.entries()) {
      if (place === 'project') plant(path.join(project.folder, 'tmp', String(number)), tree)
    }
    project.write({ 'programs.json': JSON.stringify(programs) })
    const result = await project.run()
    wrong.push(...(result.output.match(/.*(could not|left out|may be missing).*/g) ?? []))
    for (const [number, program] of programs.entries()) {
      const { reading } = result.tests[`program ${number} > fails`].meta
      const seen = observe(result, number, program.place)
      const problems = [...problemsOf(program, reading, seen), ...wrongOrigins(program, reading, seen)]
      if (problems.length > 0) wrong.push(JSON.stringify({ problems, ...program, marks: seen.marks }))
      for (const mark of Object.values(seen.marks)) marksSeen.add(`${program.place} ${mark}`)
    }
  }
  const shortest = wrong.sort((a, b) => a.length - b.length).slice(0, 5)
  expect(shortest, `${wrong.length} of ${PROGRAMS} programs are wrong with SEED=${SEED}`).toEqual([])
  // All but `~` in a folder from `mkdtemp`, where nothing is older.
  expect(marksSeen.size).toBe(8)
})
