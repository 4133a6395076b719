import fs from 'node:fs'
import path from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { filesIn, listingOf, Project } from '../support/project'

const plugin = { capture: { folders: ['tmp'] } }
const keptBy = ({ tests }, title) => tests[title].meta.tempSessions[0].path
const marksOf = (result, title) =>
  listingOf(result, title).flatMap((line) => (/^[-+~] /.test(line) ? line.replace(/work-\w{6}/, 'work') : []))

describe('in a folder with config.json, dist/main.js, dist/stale.js and empty/', () => {
  // The name of the test, its marks, and the files that it keeps.
  const CASES = [
    ['atomic-save', ['~ config.json'], ['config.json']],
    ['rebuilt', ['~ dist/main.js', '- dist/stale.js'], ['dist/main.js']],
    ['rebuilt-by-child', ['+ dist/new.js', '~ dist/main.js', '- dist/stale.js'], ['dist/main.js', 'dist/new.js']],
    ['rebuilt-and-cleaned-up', ['~ dist/main.js', '- dist/stale.js'], ['dist/main.js']],
    ['written-and-removed', ['- dist/main.js', '- dist/new.js', '- dist/stale.js'], ['dist/main.js', 'dist/new.js']],
    ['file-to-folder', ['+ config.json/', '- config.json'], []],
    ['restored', ['+ out'], ['config.json', 'out']],
    ['not-overwritten', ['+ out'], ['dist/main.js', 'dist/stale.js', 'out']],
    ['moved-by-child', [], ['moved/main.js', 'moved/stale.js']],
    [
      'renamed-onto-empty',
      ['+ empty/main.js', '+ empty/stale.js', '- dist/main.js', '- dist/stale.js'],
      ['empty/main.js', 'empty/stale.js'],
    ],
    ['cleared', ['+ dist/main.js'], ['dist/main.js']],
  ]
  let result
  beforeAll(async () => {
    const project = new Project('capture/marks', { plugin })
    for (const [name] of CASES) {
      const folder = path.join(project.folder, 'tmp', name)
      for (const each of ['dist', 'empty']) fs.mkdirSync(path.join(folder, each), { recursive: true })
      for (const file of ['config.json', 'dist/main.js', 'dist/stale.js']) fs.writeFileSync(path.join(folder, file), '')
    }
    project.own()
    result = await project.run(['older-files'])
  })

  test.for(CASES)('%s', ([name, marks, files]) => {
    const title = Object.keys(result.tests).find((each) => each.split(' > ').at(-1) === name)
    expect(marksOf(result, title).map((line) => line.replace(`tmp/${name}/`, ''))).toEqual(marks)
    expect(filesIn(path.join(keptBy(result, title), 'tmp', name))).toEqual(files)
  })
})

test('what another test did gets no mark, and its file can still be kept', async () => {
  const result = await new Project('capture/marks', { plugin }).run(['other-tests'])
  for (const title of ['concurrent > fails', 'timed out > fails', 'beside a hook > the test > fails']) {
    expect(marksOf(result, title), title).toEqual([])
    expect(fs.readFileSync(path.join(keptBy(result, title), 'shared/edited'), 'utf8')).toBe('new')
  }
})

describe('in the temp dir', () => {
  let result
  beforeAll(async () => {
    result = await new Project('capture/marks', { plugin, files: { 'tmp/older': '' } }).run(['clean-up-and-leaks'])
  })

  test.for([
    ['passes', []],
    ['fails', ['+ work/file']],
  ])('what a `beforeEach` that %s has cleaned up is brought back, with the marks %j', ([outcome, marks]) => {
    const title = `a beforeEach that cleans up, and ${outcome} > hook ${outcome}`
    expect([marksOf(result, title), filesIn(keptBy(result, title)).length]).toEqual([marks, 1])
  })

  test('a new node_modules is added, even if it has lost a file', () => {
    expect(marksOf(result, 'loses a file in node_modules')).toEqual(['+ work/node_modules/ (1 change)'])
  })

  test.for([
    'in its own folder',
    'that stops its clean-up halfway',
    'in the project',
    'from beforeAll > is there already',
  ])('a folder that cannot be entered is named, and costs no other file: %s', (where) => {
    const title = `a folder that cannot be entered > ${where}`
    const kept = keptBy(result, title)
    const [file] = filesIn(kept)
    expect([path.basename(file), fs.readFileSync(path.join(kept, file), 'utf8')]).toEqual(['out.log', 'evidence'])
    expect(marksOf(result, title)).toContainEqual(expect.stringMatching(/^[+~] \w+\/out.log$/))
    expect(result.output).toContain(`left out: ${path.dirname(file)}/locked (EACCES)`)
    expect(result.output).not.toContain('could not')
  })

  test("a child's file in an earlier test's folder is kept, or the failure says why not", () => {
    const line =
      'may be missing: what child processes wrote in the folders of earlier tests, which left too many to search'
    expect(marksOf(result, 'after 50 leaks > a child writes in the middle one')).toEqual(['+ work/out'])
    expect(result.stderr).toContain(
      `${line}.\n  in clean-up-and-leaks.test.ts > after 1100 leaks > a child writes in the middle one`,
    )
    const [, announcement] = result.output.split(
      `\n${keptBy(result, 'after 50 leaks > so does that of a test with files')}\n`,
    )
    expect(announcement.split('\n\n')[0]).toContain(line)
  })
})
