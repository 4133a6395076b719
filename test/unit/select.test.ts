// The first three suites follow "What is kept and what is not" in docs/capture.md.
import { describe, expect, test } from 'vitest'
import { IN_BEFORE_ALL, IN_EARLIER_TEST, IN_TEST, LAST_RUN, Scene } from '../support/scene'

describe('a failure keeps', () => {
  test('what the test created, with all that is inside it', () => {
    const scene = new Scene()
    scene.put(IN_EARLIER_TEST, '/private/tool/theirs/file')
    scene.write('/private/tool/own/file')
    scene.put(IN_TEST, '/private/tool/own/deep/by-child')
    expect(scene.marks()).toEqual({ '/private/tool/own/file': 'added', '/private/tool/own/deep/by-child': 'added' })
  })

  test('an older file that it wrote to', () => {
    const scene = new Scene()
    scene.put(LAST_RUN, '/shared/log', '/shared/other')
    scene.write('/shared/log')
    expect(scene.marks()).toEqual({ '/shared/log': 'changed' })
  })

  test('what a child created in the private temp dir', () => {
    const scene = new Scene()
    scene.put(IN_TEST, '/private/out/file')
    scene.attempt.states.add(scene.placeOf('/private'), '/private/out', undefined)
    expect(scene.marks()).toEqual({ '/private/out/file': 'added' })
  })

  test("what a child changed in an earlier test's folder there", () => {
    const scene = new Scene()
    scene.put(IN_EARLIER_TEST, '/private/cache/sub/edited', '/private/other/file')
    for (const path of ['/private/cache', '/private/other']) {
      scene.recording.leftovers.add({ path, place: scene.placeOf(path), was: 'nothing' })
    }
    scene.put(IN_TEST, '/private/cache/sub/edited')
    expect(scene.marks()).toEqual({ '/private/cache/sub/edited': 'changed' })
  })

  test('whatever else is new or changed in a watched project folder', () => {
    const scene = new Scene()
    scene.put(LAST_RUN, '/app/tmp/case/stale', '/app/tmp/x.db')
    scene.put(IN_EARLIER_TEST, '/app/tmp/case/earlier')
    scene.put(IN_TEST, '/app/tmp/case/dist/out', '/app/tmp/x.db', '/app/unwatched')
    expect(scene.marks()).toEqual({ '/app/tmp/case/dist/out': 'added', '/app/tmp/x.db': 'changed' })
  })

  test('an older folder there that a child moved, and no other that it wrote in', () => {
    const scene = new Scene()
    scene.put(LAST_RUN, '/app/tmp/moved/file', '/app/tmp/used/stale')
    scene.put(IN_TEST, '/app/tmp/used/', '/app/tmp/used/out')
    scene.disk.lstat('/app/tmp/moved').ctimeMs = IN_TEST
    expect(scene.marks()).toEqual({ '/app/tmp/moved/file': 'unchanged', '/app/tmp/used/out': 'added' })
  })

  test('what its file created outside any test, which is all that a failed hook keeps', () => {
    const scene = new Scene()
    scene.write('/private/seed/file', scene.recording.outsideTests, IN_BEFORE_ALL)
    scene.put(IN_TEST, '/app/tmp/of-a-test')
    expect(scene.marks()).toEqual({ '/private/seed/file': 'unchanged', '/app/tmp/of-a-test': 'added' })
    expect(scene.marks(scene.recording.outsideTests)).toEqual({ '/private/seed/file': 'added' })
  })

  test('what changed in a watched project folder during `beforeAll`', () => {
    const scene = new Scene()
    scene.put(LAST_RUN, '/app/tmp/stale')
    scene.put(IN_BEFORE_ALL, '/app/tmp/built')
    expect(scene.marks()).toEqual({ '/app/tmp/built': 'unchanged' })
  })

  test("the rest of an earlier test's folder that it went on working in", () => {
    const scene = new Scene()
    scene.put(IN_EARLIER_TEST, '/private/cache/seed')
    scene.write('/private/cache/own')
    expect(scene.marks()).toEqual({ '/private/cache/own': 'added', '/private/cache/seed': 'unchanged' })
  })
})

describe('it leaves out', () => {
  test.for([
    ['another worker', (scene, folder) => scene.byOtherWorkers.add(folder)],
    ['another test', (scene, folder) => scene.attempt.addTargetOfOthers(folder)],
    ['a `mkdtemp` that has not returned', (scene) => scene.recording.pendingPrefixes.push('/app/tmp/cases/b-')],
  ])('the folder of %s, with all that is in it', ([, claim]) => {
    for (const isParentOlder of [true, false]) {
      const scene = new Scene()
      if (isParentOlder) scene.put(LAST_RUN, '/app/tmp/cases/')
      scene.write('/app/tmp/cases/a-123456/own')
      scene.put(IN_TEST, '/app/tmp/cases/b-123456/by-their-child')
      claim(scene, '/app/tmp/cases/b-123456')
      expect(scene.marks()).toEqual({ '/app/tmp/cases/a-123456/own': 'added' })
    }
  })

  test('but not a watched folder that another created, nor a folder that it worked in too', () => {
    const scene = new Scene()
    scene.put(IN_TEST, '/app/tmp/x.db', '/app/tmp/cases/by-child')
    scene.write('/app/tmp/cases/own')
    scene.byOtherWorkers = new Set(['/app/tmp', '/app/tmp/cases'])
    expect(Object.keys(scene.marks()).sort()).toEqual([
      '/app/tmp/cases/by-child',
      '/app/tmp/cases/own',
      '/app/tmp/x.db',
    ])
  })

  test("a new folder that holds only another's files", () => {
    const scene = new Scene()
    scene.put(LAST_RUN, '/app/tmp/')
    scene.put(IN_TEST, '/app/tmp/new/theirs')
    scene.byOtherWorkers.add('/app/tmp/new/theirs')
    expect([...scene.select().items.keys()]).toEqual([])
  })

  test("the project's dependencies, and not those that a test installs", () => {
    const scene = new Scene({ folders: ['/app'] })
    scene.put(LAST_RUN, '/app/node_modules/', '/app/a/package.json', '/app/a/node_modules/', '/app/case/package.json')
    scene.put(IN_TEST, '/app/node_modules/cache', '/app/a/node_modules/cache', '/app/case/node_modules/dep')
    scene.write('/app/a/node_modules/observed')
    expect(scene.marks()).toEqual({ '/app/case/node_modules/dep': 'added' })
  })

  test("Vitest's snapshots", () => {
    const scene = new Scene({ folders: ['/app'] })
    scene.put(IN_TEST, '/app/tests/__snapshots__/a.snap', '/app/tests/out')
    expect(scene.marks()).toEqual({ '/app/tests/out': 'added' })
  })
})

describe('clean-up is undone', () => {
  const [D, A, B] = ['/private/d', '/private/d/a', '/private/d/b']

  test.for([
    ['the folder is removed whole', [A, B], [[D]], { [A]: 'added', [B]: 'added' }],
    ['it is removed file by file', [A, B], [A, B, D].map((each) => [each, false]), { [A]: 'added', [B]: 'added' }],
    ['one of two files is removed', [A, B], [[A]], { [A]: 'removed, not kept', [B]: 'added' }],
    ['one of two is removed, and then the folder', [A, B], [[A], [D]], { [A]: 'removed, not kept', [B]: 'added' }],
    ['the only file is removed', [A], [[A]], { [A]: 'removed' }],
    ['the only file is removed, and then the folder', [A], [[A], [D]], { [A]: 'removed' }],
    ['the only subfolder is removed, and then the folder', [`${A}/x`], [[A], [D]], { [`${A}/x`]: 'removed' }],
  ])('%s', ([, files, removals, marks]) => {
    const scene = new Scene()
    scene.mkdtemp(D)
    for (const file of files) scene.write(file)
    for (const removal of removals) scene.remove(...removal)
    expect(scene.marks()).toEqual(marks)
  })

  test('a folder is removed from a parent that stays', () => {
    const scene = new Scene()
    scene.write('/private/tool/one/file')
    scene.remove('/private/tool/one')
    expect(scene.marks()).toEqual({ '/private/tool/one/file': 'added' })
  })

  test("a file is removed from an older folder, with or without another of the test's beside it", () => {
    const scene = new Scene()
    scene.put(LAST_RUN, '/app/tmp/one/stale', '/app/tmp/two/')
    for (const file of ['one/alone', 'two/first', 'two/second']) scene.write(`/app/tmp/${file}`)
    for (const file of ['one/alone', 'two/first']) scene.remove(`/app/tmp/${file}`)
    expect(scene.marks()).toEqual({
      '/app/tmp/one/alone': 'added',
      '/app/tmp/two/first': 'removed',
      '/app/tmp/two/second': 'added',
    })
  })

  test('the files of `beforeAll` are removed, and one is written again', () => {
    const scene = new Scene()
    for (const file of [A, B]) scene.write(file, scene.recording.outsideTests, IN_BEFORE_ALL)
    scene.remove(D)
    scene.write(A)
    expect(scene.marks()).toEqual({ [A]: 'changed', [B]: 'removed, not kept' })
  })
})

test.for([
  ['it has files', true, (scene) => scene.write('/shared/own'), true],
  ['something appeared there', true, (scene) => scene.put(IN_TEST, '/shared/by-child'), true],
  ['nothing happened there', true, (scene) => scene.put(LAST_RUN, '/shared/older'), false],
  ['the temp dir is private', false, (scene) => scene.write('/private/own'), false],
])("whether a child's files may be missing: %s", ([, isShared, act, expected]) => {
  const scene = new Scene({ isShared })
  act(scene)
  expect(scene.select().unsearched).toBe(expected ? 'shared temp dir' : undefined)
})
