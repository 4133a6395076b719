import { beforeAll, describe, expect, test } from 'vitest'
import { filesIn, listingOf, Project } from '../support/project'

let result
beforeAll(async () => {
  const older = ['fixture/deleted', 'fixture/moved', 'fixture/folder/a', 'stale/same', 'stale/other', 'cleared/a']
  const files = Object.fromEntries(older.map((file) => [`tmp/${file}`, '']))
  result = await new Project('capture/places', { plugin: { capture: { folders: ['tmp'] } }, files }).run(['listing'])
})

const linesOf = (title) => listingOf(result, title).map((line) => line.replace(/work-\w{6}/, 'work'))
const keptBy = (title) => result.tests[title].meta.tempSessions[0].path

test.for(['rmSync', 'fs-extra', 'rimraf', 'rimraf for Windows'])(
  'a file that was removed before the clean-up with %s is marked, and brought back',
  (remover) => {
    expect(linesOf(`finally with ${remover} > deletes the only file`)).toEqual(['- work/file'])
    expect(filesIn(keptBy(`finally with ${remover} > deletes the only file`))).toHaveLength(1)
    expect(linesOf(`finally with ${remover} > keeps the only file`)).toEqual(['+ work/file'])
  },
)

const IN_BEFORE_EACH = ['a folder from mkdtemp in beforeEach', 'a folder from mkdir in beforeEach']

test.for([...IN_BEFORE_EACH, 'a deep folder in beforeEach'])('%s takes one line if it is not used', (suite) => {
  expect(result.output).toContain(
    `↳ temp session kept (test failed, no files): ${keptBy(`${suite} > is not used`)}\n\n`,
  )
})

describe.for(IN_BEFORE_EACH)('%s', (suite) => {
  test.for([
    ['gains an empty folder', ['+ work/out/']],
    ['loses an empty folder', ['- work/cache/']],
    ['loses one of two files', ['+ work/b', '- work/sub/a']],
  ])('%s', ([title, lines]) => {
    expect(linesOf(`${suite} > ${title}`)).toEqual(lines)
  })
})

test.for([
  ['makes an empty folder and nothing else', ['+ stray/']],
  [
    'removes and renames older files in the project',
    ['+ tmp/fixture/misplaced', '- tmp/fixture/deleted', '- tmp/fixture/folder/a', '- tmp/fixture/moved'],
  ],
  ['starts afresh', ['~ tmp/stale/same', '- tmp/stale/other']],
  ['after beforeEach has cleared up > writes', ['+ tmp/own']],
])('the listing of a test that %s', ([title, lines]) => {
  expect(linesOf(title)).toEqual(lines)
})
