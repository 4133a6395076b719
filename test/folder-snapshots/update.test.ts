import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { takesAnyBytes } from '../support/disk.js'
import { errorsOf, failures, filesIn, Project } from '../support/project'

const CI = { env: { CI: 'true' } }
const SEED = Number(process.env.SEED ?? 41)

// A tree has paths as keys. A value is `{ text }` or `{ hex }`, perhaps with `mode`, or `{ link }`, `{ fifo }` or `{}`.
const SCENARIO = `import { execFileSync } from 'node:child_process'
  import fs from 'node:fs'
  import { expect } from 'vitest'
  import { symlink, test } from 'vitest-temp-session'
  for (const { title, tree, folder, options, received } of JSON.parse(fs.readFileSync('../cases.json', 'utf8'))) {
    test(title, ({ tmp }) => {
      for (const [name, { text, hex, mode, link, fifo }] of Object.entries(tree)) {
        const content = hex ? Buffer.from(hex, 'hex') : text?.replaceAll('<tmp>', tmp.path)
        if (fifo) execFileSync('mkfifo', [tmp.resolve(name)])
        else if (content !== undefined) tmp.write(name, content, { mode })
        else tmp.write({ [name]: link ? symlink(link.replace('<tmp>', tmp.path)) : {} })
      }
      const subject = received ? fs.realpathSync(received) : tmp
      return expect(subject).toMatchFolderSnapshot(folder ?? 'expected/' + title, options)
    })
  }`

function run(project, cases, args, options) {
  project.write({ '../cases.json': JSON.stringify(cases) })
  return project.run(args, { env: { TEMP_SESSION_CLEANUP: 'always', ...options?.env } })
}

function writeTree(folder, tree) {
  fs.mkdirSync(folder, { recursive: true })
  for (const [name, { text, hex, mode, link }] of Object.entries(tree)) {
    const file = path.join(folder, name)
    fs.mkdirSync(path.dirname(file), { recursive: true })
    if (link) fs.symlinkSync(link, file)
    else if (text === undefined && !hex) fs.mkdirSync(file)
    else fs.writeFileSync(file, hex ? Buffer.from(hex, 'hex') : text, { mode })
  }
}

/** Each entry by its path. Any write, `chmod` or replacement of a file changes its value. */
function stateOf(folder, prefix = '') {
  const entries = fs.readdirSync(folder).flatMap((name) => {
    const stats = fs.lstatSync(path.join(folder, name))
    if (name === 'node_modules') return []
    if (!stats.isDirectory()) return [[prefix + name, `${stats.ino} ${stats.mode} ${stats.size} ${stats.mtimeMs}`]]
    return [[`${prefix + name}/`, stats.mode], ...Object.entries(stateOf(path.join(folder, name), `${prefix + name}/`))]
  })
  return Object.fromEntries(entries)
}

test('for random folders: any difference fails, and an update passes, also through git, and changes nothing else', async () => {
  const project = new Project(undefined, { scenario: SCENARIO, files: { 'beside/a': 'beside', '../outside/a': 'out' } })
  const outside = path.join(project.base, 'outside')
  const name = fc.constantFrom('a', 'b', '.c', 'é f', '-[*]\n', '__proto__')
  const text = fc.array(fc.constantFrom('x', 'é', '\n', '\r\n', '\r', '\ufeff', '\\r', ' ', '<tmp>/y'), {
    maxLength: 4,
  })
  const mode = fc.constantFrom(0o644, 0o755, 0o444)
  const entry = fc.oneof(
    { weight: 4, arbitrary: fc.record({ text: text.map((parts) => parts.join('')), mode }) },
    fc.record({ hex: fc.constantFrom('00', 'ff0d0a', 'ff0a', '000d0a'), mode }),
    fc.record({ link: fc.constantFrom('a', '<tmp>/a', '../../beside', outside, `${outside}/a`) }),
    fc.constant({}),
  )
  const change = fc.tuple(fc.array(name, { minLength: 1, maxLength: 3 }), entry)
  // A change replaces what is above and below its path.
  const apply = (tree, [segments, value]) => {
    const key = segments.join('/')
    const isClear = ([other]) => !`${other}/`.startsWith(`${key}/`) && !key.startsWith(`${other}/`)
    return Object.fromEntries([...Object.entries(tree).filter(isClear), [key, value]])
  }
  const story = fc.record({
    start: fc.array(change, { maxLength: 6 }),
    edits: fc.array(change, { maxLength: 4 }),
    last: change,
    portable: fc.boolean(),
  })
  const stories = fc.sample(story, { seed: SEED, numRuns: Number(process.env.PROGRAMS ?? 50) })
  const cases = stories.map(({ start, edits, last, portable }, index) => {
    const before = start.reduce(apply, {})
    const tree = edits.reduce(apply, before)
    return { title: `case ${index}`, before, tree, after: apply(tree, last), options: { portable, ignore: ['*.log'] } }
  })

  // The rules once more, in the plainest way.
  const meaningOf = ({ text, hex, mode, link } = {}, { portable }) => {
    const content = hex ?? (portable ? text?.replaceAll('\r\n', '\n') : text)
    return link ?? (content === undefined ? undefined : JSON.stringify([content, !portable && mode === 0o755]))
  }
  const own = (tree, key) => (Object.hasOwn(tree, key) ? tree[key] : undefined)
  const differing = (one, other, options) =>
    Object.keys({ ...one, ...other }).filter(
      (key) => meaningOf(own(one, key), options) !== meaningOf(own(other, key), options),
    )
  const titlesWhere = (key) =>
    cases.flatMap((each) => (differing(each[key], each.tree, each.options).length > 0 ? each.title : []))

  for (const { title, before } of cases) {
    writeTree(path.join(project.folder, 'expected', title), { ...before, 'own.log': { text: 'mine' } })
  }
  expect(failures(await run(project, cases, []))).toEqual(titlesWhere('before'))
  expect(titlesWhere('before').length).toBeGreaterThan(cases.length / 2)

  const earlier = [stateOf(project.folder), stateOf(outside)]
  expect(failures(await run(project, cases, ['-u']))).toEqual([])
  const later = stateOf(project.folder)
  const touched = Object.keys({ ...earlier[0], ...later }).filter((file) => earlier[0][file] !== later[file])
  const mustChange = cases.flatMap(({ title, before, tree, options }) =>
    differing(before, tree, options).map((key) => `expected/${title}/${key}`),
  )
  expect(touched.filter((file) => !file.endsWith('/')).sort()).toEqual(mustChange.sort())
  expect(touched.filter((file) => !/^expected\/case \d+\/./.test(file) || file.includes('.temp-session'))).toEqual([])
  expect(stateOf(outside)).toEqual(earlier[1])
  expect(failures(await run(project, cases, [], CI))).toEqual([])

  const trip = `git init -q && git add expected ':!*.log' && git -c user.name=a -c user.email=a@example.com commit -qm all &&
    rm -rf expected && git checkout -q -- expected`
  expect(await project.spawn('sh', ['-c', trip]).done).toMatchObject({ code: 0 })
  expect(failures(await run(project, cases, [], CI))).toEqual([])
  const edited = cases.map((each) => ({ ...each, tree: each.after }))
  expect(failures(await run(project, edited, [], CI))).toEqual(titlesWhere('after'))
  expect(titlesWhere('after').length).toBeGreaterThan(cases.length / 2)
})

test('a refusal names the cause, and leaves all as it was', async () => {
  const files = ['../outside/old', 'real/old', 'built/inner/old', 'repo/.git/HEAD', 'deep/x/.git', '.git/x/old']
  files.push('logs/new/x.log', 'locked/a', 'locked/z/old', 'plain/old')
  const project = new Project(undefined, {
    scenario: SCENARIO,
    files: Object.fromEntries(files.map((file) => [file, 'old'])),
  })
  writeTree(project.folder, { link: { link: 'real' }, out: { link: '../outside' }, broken: { link: 'none' } })
  fs.chmodSync(path.join(project.folder, 'locked/z'), 0o555)
  const tree = { a: { text: 'new' }, new: { text: 'new' } }
  const cases = [
    { folder: '../outside', cause: 'it is outside the project' },
    { folder: '../none', cause: 'it is outside the project' },
    { folder: 'link', cause: 'a link leads from it to' },
    { folder: 'out/sub', cause: 'a link leads from it to' },
    { folder: 'broken', cause: 'a link leads from it to' },
    { folder: '.', cause: 'it holds the test file' },
    { folder: 'built', received: 'built/inner', cause: 'it holds the compared folder' },
    { folder: 'built/expected', received: 'built', cause: 'it is in the compared folder' },
    { folder: 'repo', cause: "it holds '.git'" },
    { folder: 'repo', options: { ignore: ['.git'] }, cause: "it holds '.git'" },
    { folder: 'deep', cause: "it holds 'x/.git'" },
    { folder: '.git/x', cause: 'it is in a .git folder' },
    { folder: 'logs', options: { ignore: ['**/*.log'] }, cause: "'new/x.log' is ignored, and would be lost" },
    { folder: 'locked', cause: 'EACCES' },
    { folder: 'plain/old/sub', cause: "plain/old' is a file" },
    { folder: 'plain', tree: { ...tree, '.git/HEAD': { text: '' } }, cause: "git cannot store '.git/HEAD'. Add" },
    { folder: 'plain', tree: { ...tree, pipe: { fifo: true } }, cause: 'git cannot store the socket or FIFO' },
    { folder: 'new/deep', tree: { ...tree, pipe: { fifo: true } }, cause: 'git cannot store the socket or FIFO' },
    { folder: 'plain', tree: { ...tree, z: { text: 'secret', mode: 0 } }, cause: 'EACCES' },
  ].map((each, index) => ({ title: `${index} ${each.folder}`, tree, ...each }))
  project.own()
  const state = () => [stateOf(project.folder), stateOf(path.join(project.base, 'outside'))]
  const before = state()
  const result = await run(project, cases, ['-u'])
  for (const { title, cause } of cases) {
    expect(errorsOf(result, title), title).toEqual([expect.stringMatching(/^TempSessionError: .* was left as it is: /)])
    expect(errorsOf(result, title)[0], title).toContain(cause)
  }
  expect(state()).toEqual(before)
})

test('a folder that could not be updated is still compared, and one in the compared folder can be ignored', async () => {
  const project = new Project(undefined, { scenario: SCENARIO, files: { '../outside/a': 'a', 'built/a': 'a' } })
  const cases = [
    { title: 'outside', folder: '../outside', tree: { a: { text: 'a' } } },
    { title: 'inside', folder: 'built/expected', received: 'built', tree: {}, options: { ignore: ['expected'] } },
  ]
  expect(failures(await run(project, cases, ['-u']))).toEqual([])
  expect(filesIn(path.join(project.folder, 'built'))).toEqual(['a', 'expected/a'])
})

test('an update writes through no hard link, and removes the folders that it has emptied', async () => {
  const files = {
    original: 'old',
    'expected/x/gone/deep/a': '',
    'expected/x/kept/a': '',
    'expected/x/kept/.DS_Store': '',
  }
  const project = new Project(undefined, { scenario: SCENARIO, files })
  const folder = path.join(project.folder, 'expected/x')
  fs.linkSync(path.join(project.folder, 'original'), path.join(folder, 'a'))
  execFileSync('mkfifo', [path.join(folder, 'pipe')])
  expect(failures(await run(project, [{ title: 'x', tree: { a: { text: 'new' } } }], ['-u']))).toEqual([])
  expect(Object.keys(stateOf(folder)).sort()).toEqual(['a', 'kept/', 'kept/.DS_Store'])
  expect(['../../original', 'a'].map((file) => fs.readFileSync(path.join(folder, file), 'utf8'))).toEqual([
    'old',
    'new',
  ])
})

test.runIf(takesAnyBytes)('a name that is not UTF-8 is named as the cause', async () => {
  const project = new Project(undefined, { scenario: SCENARIO, files: { 'expected/x/a': '' } })
  fs.writeFileSync(Buffer.from(path.join(project.folder, 'expected/x/caf\xe9'), 'latin1'), '')
  const result = await run(project, [{ title: 'x', tree: {} }], ['-u'])
  expect(errorsOf(result, 'x')).toEqual([expect.stringContaining("/x/caf\ufffd' is not valid UTF-8. Rename it")])
})

test('a failure says how git may have lost an expected file: in CI, or if the folder has a .gitignore', async () => {
  const files = { 'expected/with/.gitignore': '.env', 'expected/without/a': '' }
  const project = new Project(undefined, { scenario: SCENARIO, files })
  const cases = ['with', 'without'].map((title) => ({ title, tree: { '.env': { text: '' } } }))
  const hinted = ({ tests }) => Object.keys(tests).filter((title) => /add --force/.test(tests[title].failureMessages))
  expect(hinted(await run(project, cases, [], CI))).toEqual(['with', 'without'])
  expect(hinted(await run(project, cases, []))).toEqual(['with'])
})

test('workers that write or update one folder at the same moment all pass', async () => {
  const source = (own) => `import fs from 'node:fs'
    import { expect, vi } from 'vitest'
    import { test } from 'vitest-temp-session'
    test.for([...'0123456789'])('${own} %s', { timeout: 100_000 }, async (round, { tmp }) => {
      const { VERSION } = process.env
      for (let n = 0; n < 100; n++) tmp.write([n % 2 ? VERSION : 'both', n % 10, VERSION + n].join('/'), VERSION)
      const barrier = '../barrier-' + VERSION + round
      fs.appendFileSync(barrier, 'x')
      await vi.waitUntil(() => fs.statSync(barrier).size === 2, { timeout: 90_000, interval: 1 })
      await expect(tmp).toMatchFolderSnapshot('expected/' + round)
    })`
  const project = new Project(undefined, { files: { 'a.test.ts': source('a'), 'b.test.ts': source('b') } })
  await project.runGreen(['--maxWorkers=2'], { env: { VERSION: 'one' } })
  await project.runGreen(['--maxWorkers=2', '-u'], { env: { VERSION: 'two' } })
  const files = filesIn(path.join(project.folder, 'expected'))
  expect([files.length, files.filter((file) => !/^\d\/(both|two)\/\d\/two\d+$/.test(file))]).toEqual([1000, []])
})
