import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import {
  errorsOf,
  failures,
  filesIn,
  hasMemoryUsage,
  isMatrix,
  isRoot,
  linesOf,
  listingOf,
  names,
  Project,
  target,
  uid,
  withShortTempDir,
} from '../support/project'

const canLoad = (name) => spawnSync(target.node, ['-e', `require('${name}')`], { cwd: target.folder }).status === 0
const hasSqlite = canLoad('node:sqlite')
// mock-fs patches Node's internals, and throws as it loads on Node 26.
const hasMockFs = canLoad('mock-fs')

const capturing = (capture, more) =>
  new Project('capture/places', {
    files: { 'tmp/older.log': 'old', 'tmp/untouched': '' },
    plugin: { capture },
    ...more,
  })
const keptBy = ({ tests }, title) => tests[title].meta.tempSessions?.[0].path
const filesKeptBy = (result, title) => filesIn(keptBy(result, title))
const failingWriteTo = (file) => `import fs from 'node:fs'
  import { test } from 'vitest'
  test('writes', () => { throw new Error(fs.writeFileSync('${file}', '')) })`

describe('in the temp dir', () => {
  let result
  beforeAll(async () => {
    result = await capturing(true).run(['shared-parents'])
  })

  test.for([
    ['a subfolder of a shared parent, removed in finally', ['tool/one/by-child', 'tool/one/own']],
    ['three levels down', ['tool/node-20/1234/site/own']],
    ['one folder for the file > with output from a child process', ['file-wide/out', 'file-wide/seed']],
  ])("a failure keeps its own files and no other test's: %s", ([title, files]) => {
    expect(filesKeptBy(result, title)).toEqual(files)
  })

  test('a removal that may have been clean-up is undone, and marked', () => {
    expect(filesKeptBy(result, 'a lock file that was released is marked')).toEqual(['tool/two/state/lock'])
    expect(result.output).toMatch(/^tool\/two\/state\/lock was .* \(removed, and brought back\)$/m)
  })

  test('kept files have their modification times, and a link leads into the copy', () => {
    const kept = keptBy(result, 'times and links')
    expect(fs.statSync(path.join(kept, 'linked/old')).mtime).toEqual(new Date('2001-02-03'))
    expect(fs.realpathSync(path.join(kept, 'linked/absolute'))).toBe(path.join(kept, 'linked/old'))
  })
})

describe('each function that changes a path is observed, in each form', () => {
  const FORMS = ['sync', 'callback', 'promise']
  const LINES = {
    mkdir: ['+ new/inside/'],
    mkdtemp: [expect.stringMatching(/^\+ \w{6}\/inside\/$/)],
    writeFile: ['+ new'],
    appendFile: ['~ old'],
    truncate: ['~ old'],
    open: ['+ new'],
    chmod: ['~ old (now executable)'],
    copyFile: ['+ new'],
    cp: ['+ new'],
    link: ['+ new'],
    symlink: ['+ new -> target'],
    rename: ['+ new', '- old'],
    unlink: ['- old'],
    rm: ['- old'],
    rmdir: ['- dir/'],
  }
  let result
  beforeAll(async () => {
    const project = capturing({ tempDir: 'shared' })
    for (const id of FORMS.flatMap((form) => Object.keys(LINES).map((name) => `${project.osTemp}/${form}-${name}`))) {
      fs.writeFileSync(`${id}.old`, 'old')
      fs.mkdirSync(`${id}.dir`)
    }
    project.own()
    result = await project.run(['each-function'])
  })

  test.for(Object.keys(LINES))('%s', (name) => {
    for (const form of FORMS) {
      const lines = listingOf(result, `${form} > ${name}`).map((line) => line.replace(`${form}-${name}.`, ''))
      expect(lines, form).toEqual(LINES[name])
      // Node's `cp` and `rm` call other wrapped functions, but later, when the test's frame has left the stack.
      for (const line of linesOf(result, `${form} > ${name}`)) expect(line).toMatch(/ ← each-function\.test\.ts:\d+$/)
    }
    // With no wrapper for `mkdtemp`, the subfolder alone would be noticed, and the note would name that.
    if (name === 'mkdtemp') expect(result.output.match(/^\w+-mkdtemp\.\w{6} was /gm)).toHaveLength(FORMS.length)
  })
})

test('a write counts where it lands, through a link that has just changed or that led nowhere', async () => {
  const scenario = `import fs from 'node:fs'
    import { test } from 'vitest'
    import { fail, inTemp } from './files'
    test('fails', () => {
      for (const name of ['a', 'b', 'c', 'd']) fs.mkdirSync(inTemp(name))
      for (const name of ['a', 'b', 'c']) {
        fs.symlinkSync(name, inTemp('link'))
        fs.writeFileSync(inTemp('link/file'), '')
        fs.unlinkSync(inTemp('link'))
      }
      fs.symlinkSync('d/file', inTemp('dangling'))
      fs.writeFileSync(inTemp('dangling'), '')
      fail()
    })`
  const lines = linesOf(await capturing(true, { scenario }).run(), 'fails').filter((line) => /^\+ \w\/file/.test(line))
  const expected = Object.entries({ a: 8, b: 8, c: 8, d: 12 })
  expect(lines).toEqual(expected.map(([name, line]) => `+ ${name}/file ← scenario.test.ts:${line}`))
})

test('the announcement lists what the attempt changed, in a folder that earlier tests wrote to', async () => {
  const result = await capturing(true).run(['earlier-tests-folder'])
  const lines = [
    '+ work/misplaced',
    '+ work/own',
    '~ work/edited',
    '- work/deleted',
    '- work/moved',
    '30 unchanged files',
  ]
  expect(listingOf(result, 'changes four files')).toEqual(lines)
})

test("the calls inside a removal are part of it, also if it starts late, as under Plug'n'Play", async () => {
  const deferredRm = `// Loaded before Vitest. As under Yarn's Plug'n'Play, \`fs.rm\` does not start at once, and \`fs.promises.rm\` is built on it.
    const fs = require('node:fs')
    const { rm } = fs
    fs.rm = (...args) => void setImmediate(rm, ...args)
    fs.promises.rm = require('node:util').promisify(fs.rm)`
  const project = capturing(true, { files: { 'deferred-rm.cjs': deferredRm } })
  const result = await project.run(['removal-steps'], {
    env: { NODE_OPTIONS: `--require=${project.folder}/deferred-rm.cjs` },
  })
  for (const spelling of ['absolute', 'relative', 'url']) {
    expect(filesKeptBy(result, `removes 150 subfolders: ${spelling}`)).toHaveLength(150)
  }
  expect(result.output).not.toContain('left out')
})

describe('among concurrent tests', () => {
  let result
  const filesOf = (title) => filesKeptBy(result, title).map((file) => file.replace(/(own\d)-\w{6}/, '$1'))
  beforeAll(async () => {
    result = await capturing({ folders: ['tmp'] }).run(['concurrent'])
  })

  test.for([
    ['mkdtemp', ''],
    ['a shared parent', 'tool/'],
    ['the project', 'tmp/cases/'],
  ])('a failure gets its own folder only: %s', ([title, parent]) => {
    for (const index of [0, 3]) {
      expect(filesOf(`${title} > ${index}`)).toEqual([`${parent}own${index}/by-child`, `${parent}own${index}/file`])
    }
  })

  test('it does not get the late writes of one that timed out', () => {
    expect(filesOf('after a timeout > runs while that goes on')).toEqual(['own'])
  })

  test('it gets what a shared queue or server wrote for it', () => {
    expect([filesOf('a queue > 0'), filesOf('a server > writes for the test')]).toEqual([['own0/file'], ['served']])
  })
})

describe('in the project', () => {
  test.for([['tmp'], ['.']])('with folders: [%s], what a failure created or wrote to is kept', async (folders) => {
    const result = await capturing({ folders }).run(['project-folders.test'])
    expect(filesKeptBy(result, 'works in ./tmp')).toEqual(['tmp/cases/one/own', 'tmp/older.log'])
    expect(filesKeptBy(result, 'removes its folder itself')).toEqual(['tmp/cases/two/large'])
    expect(keptBy(result, 'writes to node_modules')).toBeUndefined()
    expect(result.output).not.toContain('temp session: ')
  })

  test('a watched folder ends as it does without `capture`', async () => {
    const outcomeWith = async (capture) => {
      const project = capturing(capture)
      const result = await project.run(['project-folders.test'])
      const entries = fs.readdirSync(path.join(project.folder, 'tmp'), { recursive: true }).sort()
      return [errorsOf(result, 'removes its folder itself'), entries]
    }
    const expected = [['Error: 0 links are left'], ['older.log', 'untouched']]
    expect([await outcomeWith({ folders: ['tmp'] }), await outcomeWith(false)]).toEqual([expected, expected])
  })

  test('without `folders`, nothing is copied, and one hint gives the line to add', async () => {
    const project = capturing(true)
    const { stderr } = await project.run(['project-folders.test'])
    expect(stderr.match(/^temp session: .*/gm)).toEqual([expect.stringContaining("{ capture: { folders: ['tmp'] } }")])
    expect(filesIn(project.root)).toEqual([])
  })

  test("a child process's write gets no hint", async () => {
    const scenario = `import { test } from 'vitest'
      import { fail, writeFromChild } from './files'
      test('writes', () => fail(writeFromChild('tmp/by-child')))`
    const project = capturing(true, { scenario })
    const result = await project.run()
    expect([failures(result), names(path.join(project.folder, 'tmp'))]).toEqual([
      ['writes'],
      expect.arrayContaining(['by-child']),
    ])
    expect(result.output).not.toContain('temp session')
  })

  test.for([
    ['out.log', '.'],
    ['build/out.log', 'build'],
  ])('the hint is given for a file too: %s', async ([file, folder]) => {
    const files = { 'build/older': '', 'file.test.js': failingWriteTo(file) }
    const { stderr } = await new Project(undefined, { plugin: { capture: true }, files }).run()
    expect(stderr).toContain(`{ capture: { folders: ['${folder}'] } }`)
  })

  test.for([
    ['an older folder', "write('test/out/a')", 'test/out'],
    ['a new folder', "write('test/out/new/deep/a')", 'test/out/new'],
    ['a new folder with a number', "write('test/out/run-17/a')", 'test/out'],
    ['a folder from mkdtemp', "write(fs.mkdtempSync('test/out/') + '/a')", 'test/out'],
    ['two folders', "write('test/out/a'); write('test/logs/b')", 'test'],
  ])('the hint names the deepest folder that serves, for %s', async ([, writes, folder]) => {
    const source = `import fs from 'node:fs'; import path from 'node:path'; import { test } from 'vitest'
      const write = (file) => { fs.mkdirSync(path.dirname(file), { recursive: true }); fs.writeFileSync(file, '') }
      test('writes', () => { ${writes}; throw new Error('planned') })`
    const files = { 'test/out/older': '', 'file.test.js': source }
    const { stderr } = await new Project(undefined, { plugin: { capture: true }, files }).run()
    expect(stderr).toContain(`{ capture: { folders: ['${folder}'] } }`)
  })

  test.for([
    ['the root config', 'tmp'],
    ['the project', '../../tmp'],
  ])("the hint for a folder above a project's root works in %s", async ([where, folder]) => {
    const files = { 'tmp/older': '', 'packages/a/file.test.js': failingWriteTo('tmp/out') }
    const project = new Project(undefined, { files })
    const runWith = (capture) => {
      project.configure({ capture }, { projects: ['packages/*'] })
      if (where === 'the project') {
        const config = fs.readFileSync(path.join(project.folder, 'vitest.config.ts'), 'utf8')
        project.write({ 'packages/a/vitest.config.ts': config.replace(/test: .*/, '}') })
      }
      return project.run()
    }
    expect((await runWith(true)).stderr).toContain(`{ capture: { folders: ['${folder}'] } }`)
    expect(filesKeptBy(await runWith({ folders: [folder] }), 'writes')).toEqual(['tmp/out'])
  })

  test.for([[{}], [{ 'scratch/older': '' }]])("another worker's files are not kept, with %o", async ([files]) => {
    const own = `import { test } from 'vitest'
      import { fail, waitFor, write } from './files'
      test('creates the shared folder', async () => {
        write('scratch/a/own')
        await waitFor('scratch/b/theirs')
        fail()
      })`
    const theirs = `import { test } from 'vitest'
      import { waitFor, write, writeFromChild } from './files'
      test('writes into it from another worker', async () => {
        await waitFor('scratch/a/own')
        write('scratch/b/input')
        writeFromChild('scratch/b/theirs')
      })`
    const project = capturing({ folders: ['scratch'] }, { files })
    project.write({ 'worker-a.test.ts': own, 'worker-b.test.ts': theirs })
    const result = await project.run(['worker-', '--maxWorkers=2', '--testTimeout=60000'])
    expect(filesKeptBy(result, 'creates the shared folder')).toEqual(['scratch/a/own'])
  })

  test("a folder that another worker's test has finished with can be reused", async () => {
    const first = `import { test } from 'vitest'
      import { write } from './files'
      test('creates the folder', () => write('tmp/reused/theirs'))
      test('says so', () => write('../created'))`
    const second = `import { test } from 'vitest'
      import { fail, waitFor, writeFromChild } from './files'
      test('waits', async () => {
        await waitFor('../created')
        await new Promise((resolve) => setTimeout(resolve, 50))
      })
      test('reuses the folder', () => fail(writeFromChild('tmp/reused/own')))`
    const project = capturing({ folders: ['tmp'] })
    project.write({ 'worker-a.test.ts': first, 'worker-b.test.ts': second })
    const result = await project.run(['worker-', '--maxWorkers=2', '--testTimeout=60000'])
    expect(filesKeptBy(result, 'reuses the folder')).toEqual(['tmp/reused/own'])
  })
})

describe.for(['tmp', '.'])('with older folders under folders: [%s]', (folder) => {
  const older = ['tmp/older.log', 'tmp/case/stale', 'tmp/case/node_modules/stale', 'tmp/removed/stale']
  const packages = ['packages/a/package.json', 'packages/a/node_modules/dep/index.js']
  let result
  beforeAll(async () => {
    const files = Object.fromEntries([...older, ...packages].map((file) => [file, '{}']))
    result = await capturing({ folders: [folder] }, { files }).run(['child-processes'])
  })

  test.for([
    ['a child writes into older folders', ['tmp/case/out', 'tmp/older.log', 'tmp/x.db']],
    ['removes the older folder afterwards', ['tmp/removed/out']],
    [
      'writes where tools keep their files',
      ['tmp/case/.vite/manifest.json', 'tmp/case/__snapshots__/a.snap', 'tmp/case/node_modules/dep/index.js'],
    ],
    ['starts with a node_modules', ['tmp/fresh/node_modules/dep/index.js', 'tmp/fresh/out']],
    ['after a build in beforeAll > fails', ['tmp/case/built']],
  ])('what is new or changed is kept: %s', ([title, files]) => {
    expect(filesKeptBy(result, title)).toEqual(files)
  })

  test("the project's dependencies and Vitest's output stay out", () => {
    expect(keptBy(result, "writes to the project's dependencies and to Vitest's output")).toBeUndefined()
  })

  test.runIf(folder === '.')("a folder with a name like Vitest's is kept", () => {
    expect(filesKeptBy(result, "works in a folder with a name like Vitest's")).toEqual(['.vitest-testdirs/one/own'])
  })
})

describe('with links in a watched folder', () => {
  const project = capturing({ folders: ['tmp'] })
  const outside = path.join(project.base, 'outside')
  let result
  beforeAll(async () => {
    for (const folder of ['tmp/parent', 'tmp/older/parent']) {
      fs.mkdirSync(path.join(project.folder, folder), { recursive: true })
    }
    fs.symlinkSync(outside, path.join(project.folder, 'tmp/link'))
    project.write({ '../outside/secret': 'theirs' })
    result = await project.run(['links'])
  })

  test('a file that has another name is not held by a hard link', () => {
    expect(result.tests['removing one name of a large file lowers its link count'].status).toBe('passed')
  })

  test('nothing is written through a link in the copy', () => {
    expect(filesKeptBy(result, 'a folder is replaced by a link')).toEqual(['swap/place'])
    expect(names(outside)).toEqual(['secret'])
  })

  test('nothing is read through a link, or from outside the watched places', () => {
    expect(filesKeptBy(result, 'a parent folder is replaced by a link')).toEqual(['tmp/parent'])
    expect(filesKeptBy(result, 'writes outside the watched places')).toEqual(['way-out/link', 'way-out/own'])
    expect(filesKeptBy(result, 'a parent folder is replaced by a link, and the folder around it is removed')).toEqual([
      // The link itself, which the child made.
      'tmp/older/parent',
      'tmp/other',
    ])
    expect(result.output).not.toContain('parent/secret')
  })

  test('a write through a link counts where it lands', () => {
    expect(filesKeptBy(result, 'writes into a watched folder through links')).toEqual(['tmp/older.log', 'tmp/through'])
  })
})

describe('the results are the same as without it', () => {
  /** Runs the project that `create` gives both with its plugin and without. Returns the first, and its result. */
  async function compare(create, args = [], env = {}) {
    const [project, plain] = [create(), create()]
    plain.configure(undefined, plain.testConfig)
    const [result, without] = await Promise.all([project, plain].map((each) => each.run(args, { env })))
    const outcomes = (run) =>
      Object.keys(run.tests).map((title) => [title, run.tests[title].status, errorsOf(run, title)])
    expect(outcomes(result), result.output).toEqual(outcomes(without))
    expect(without.output).not.toContain('temp session')
    return { project, ...result }
  }

  test.for(['file', 'child', 'folder', 'moves', 'nothing'])('with global setup in the temp dir: %s', async (SETUP) => {
    const create = () => capturing(true, { test: { globalSetup: 'global-setup.ts' } })
    const result = await compare(create, ['after-global-setup'], { SETUP })
    expect(failures(result), result.output).toEqual(['fails'])
    expect(filesKeptBy(result, 'fails')).toEqual([expect.stringMatching(/\bown$/)])
    expect(result.output.includes('is shared (it was used during global setup)')).toBe(SETUP !== 'nothing')
  })

  test.runIf(hasSqlite)('with a locked SQLite database, which is kept and attached', async () => {
    const create = () => new Project('capture/places', { plugin: { capture: true, attach: ['**/*.log'] } })
    const result = await compare(create, ['sqlite-lock'])
    expect(failures(result), result.output).toEqual(['fails'])
    expect(result.project.read('sqlite-lock_fails', 'data/app.log')).toMatch(/^SQLite format 3/)
  })

  test('with a stub of `execFileSync` and an open log, which is kept', async () => {
    const result = await compare(() => capturing(true), ['open-log'])
    const [title] = failures(result)
    expect(errorsOf(result, title)).toEqual(['Error: 0 calls'])
    expect(fs.readFileSync(path.join(keptBy(result, title), 'logs/app.log'), 'utf8')).toBe('started')
  })

  test('with a watcher on a deleted file', async () => {
    const scenario = `import fs from 'node:fs'
      import { expect, test } from 'vitest'
      import { inTemp, write } from './files'
      test('a watcher hears that its file was deleted', async () => {
        write(inTemp('watched/file'), Buffer.alloc(100_000))
        const events = []
        const watcher = fs.watch(inTemp('watched/file'), (event) => events.push(event))
        fs.unlinkSync(inTemp('watched/file'))
        await expect.poll(() => events, { timeout: 4000 }).toContain('rename')
        watcher.close()
      })`
    const { code, output } = await compare(() => capturing(true, { scenario }))
    expect([code, output], output).toEqual([0, expect.not.stringContaining('temp session')])
  })

  test.runIf(hasMockFs)('with mock-fs', async () => {
    const scenario = `import fs from 'node:fs'
      import mock from 'mock-fs'
      import { afterAll, beforeAll, expect, test } from 'vitest'
      import { inTemp, write } from './files'
      beforeAll(() => mock({ '/app/a.txt': 'mocked' }))
      afterAll(() => mock.restore())
      test.for([1, 2])('works on the mocked disk %i', () => {
        write(inTemp('mocked/file'))
        fs.unlinkSync(inTemp('mocked/file'))
        expect(fs.readdirSync('/app')).toEqual(['a.txt'])
      })`
    const { code, output } = await compare(() => capturing(true, { scenario }))
    expect([code, output], output).toEqual([0, expect.not.stringContaining('temp session')])
  })
})

describe('the temp dir', () => {
  test("has a tool's cache, which stays warm across files and runs", async () => {
    const source = `import fs from 'node:fs'
      import { test } from 'vitest'
      import { inTemp, write } from './files'
      // As tsx does.
      test('uses a cache in the temp dir', () => {
        const entry = inTemp(\`tsx-\${process.geteuid()}\`, 'compiled')
        fs.appendFileSync('cache.log', fs.existsSync(entry) ? 'warm ' : 'cold ')
        write(entry)
      })`
    const project = withShortTempDir(capturing(true))
    project.write({ 'cache.test.ts': source, 'cache-again.test.ts': source })
    for (const _ of '12') await project.runGreen(['cache', '--no-file-parallelism', '--pool=forks'])
    expect(fs.readFileSync(path.join(project.folder, 'cache.log'), 'utf8')).toBe('cold warm warm warm ')
  })

  test("is left alone with tempDir: 'shared'", async () => {
    const scenario = `import os from 'node:os'
      import { expect, test } from 'vitest'
      import { fail, inTemp, remove, write, writeFromChild } from './files'
      test('TMPDIR is unchanged', () => expect(os.tmpdir()).toBe(process.env.OUTER_TEMP_DIR))
      test('fails', () => {
        write(inTemp('shared/own'))
        remove(inTemp('shared'))
        fail()
      })
      test('has files from a child only', () => fail(writeFromChild(inTemp('by-child'))))`
    const project = capturing({ tempDir: 'shared' }, { scenario })
    const result = await project.run([], { env: { OUTER_TEMP_DIR: project.osTemp } })
    expect(failures(result)).toEqual(['fails', 'has files from a child only'])
    expect(filesKeptBy(result, 'fails')).toEqual(['shared/own'])
    const line = "may be missing: what child processes wrote in the temp dir, which is shared (tempDir: 'shared')"
    expect(result.output).toContain(`(removed, and brought back)\n${line}\n`)
    expect(result.output).toContain(`temp session: ${line}.\n  in scenario.test.ts > has files from a child only\n`)
  })

  // Only root can start a child as another user.
  test.runIf(isRoot)("is open to a child of another user only with tempDir: 'shared'", async () => {
    const scenario = `import { execFileSync } from 'node:child_process'
      import fs from 'node:fs'
      import { test } from 'vitest'
      import { inTemp } from './files'
      test('starts a child as another user', () => {
        const uid = Number(process.env.OTHER_UID)
        const folder = fs.mkdtempSync(inTemp('other-'))
        fs.chownSync(folder, uid, uid)
        execFileSync('touch', [\`\${folder}/by-child\`], { uid, gid: uid })
      })`
    const runAsRoot = (capture) =>
      withShortTempDir(capturing(capture, { scenario })).run([], { user: {}, env: { OTHER_UID: String(uid) } })
    expect((await runAsRoot(true)).output).toContain('Permission denied')
    expect((await runAsRoot({ tempDir: 'shared' })).tests['starts a child as another user'].status).toBe('passed')
  })
})

describe('a run is bounded', () => {
  test('an unchanged file is stored once, and a failure whose copy would not fit is only listed', async () => {
    const scenario = `import { beforeAll, test } from 'vitest'
      import { fail, inTemp, write } from './files'
      beforeAll(() => write(inTemp('seed/large'), Buffer.alloc(1_000_000)))
      test.for([1, 2, 3])('shares the seed %i', fail)
      test('would fill the disk', () => {
        write(inTemp('own/large'), Buffer.alloc(6_000_000))
        write(inTemp('own/small'))
        fail()
      })`
    const smallDisk = `// Loaded before Vitest: the disk always has 5.5 MB more than its reserve.
      require('node:fs').statfsSync = () => ({ bsize: 1000, blocks: 40_000, bavail: 15_500 })`
    const project = capturing(true, { scenario, files: { 'small-disk.cjs': smallDisk } })
    const result = await project.run([], { env: { NODE_OPTIONS: `--require=${project.folder}/small-disk.cjs` } })
    const copies = project.keptPaths().map((session) => fs.statSync(path.join(session, 'seed/large')))
    expect([copies.length, new Set(copies.map(({ ino }) => ino)).size]).toEqual([3, 1])
    expect(result.output).toMatch(
      /not kept \(test failed\): low disk space\nFree some .*\n {2}\+ own\/large ← .*\n {2}\+ own\/small ← .*\n {4}seed\/large\n/,
    )
  })

  test.runIf(isMatrix && hasMemoryUsage)('a lock file that is removed 400 MB over takes little memory', async () => {
    const scenario = `import fs from 'node:fs'
      import { test } from 'vitest'
      import { inTemp, write } from './files'
      test('takes and releases a lock again and again', () => {
        write(inTemp('busy/state'))
        for (let round = 0; round < 4000; round++) {
          fs.writeFileSync(inTemp('busy/lock'), Buffer.alloc(100_000))
          fs.unlinkSync(inTemp('busy/lock'))
        }
        throw new Error(\`\${Math.round(process.memoryUsage().arrayBuffers / 1e6)} MB in buffers\`)
      })`
    const result = await capturing(true, { scenario }).run(['--testTimeout=100000'])
    const title = 'takes and releases a lock again and again'
    expect(Number(/(\d+) MB/.exec(errorsOf(result, title))[1])).toBeLessThan(200)
    expect(filesKeptBy(result, title)).toEqual(['busy/state'])
  })
})
