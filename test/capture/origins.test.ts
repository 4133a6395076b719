import fs from 'node:fs'
import path from 'node:path'
import { buildSync } from 'esbuild'
import { beforeAll, describe, expect, test } from 'vitest'
import {
  failures,
  hasMemoryUsage,
  isBun,
  isVmPool,
  linesOf,
  Project,
  readJson,
  repository,
  target,
} from '../support/project'

const fsExtra = readJson(path.join(target.folder, 'node_modules/fs-extra/package.json'))
const plugin = { capture: true }
const marked = (lines) => lines.filter((line) => /^[-+~]/.test(line)).map((line) => line.replace(/work-\w{6}\//, ''))

/** What the comments of the fixture's source expect, by the title of each of its functions. */
function expectedLines() {
  const source = fs.readFileSync(path.join(repository, 'fixtures/capture/origins/src/changes.ts'), 'utf8')
  const byTitle = []
  for (const [index, line] of source.split('\n').entries()) {
    const title = /^ {2}(?:async )?'?(.*?)'?\(dir\) \{$/.exec(line)?.[1]
    if (title) byTitle.push([title, []])
    const [, none, lines] = / \/\/ (\(none\) )?([-+~] .*)/.exec(line) ?? []
    const origin = none ? '' : ` ← src/changes.ts:${index + 1}`
    if (lines) byTitle.at(-1)[1].push(...lines.split(', ').map((each) => each + origin))
  }
  return byTitle
}

describe('each marked line ends with the line that made the change', () => {
  let result
  beforeAll(async () => {
    result = await new Project('capture/origins', { plugin }).run(['changes'])
  })

  describe.for(['in a session', 'in a captured folder'])('%s', (place) => {
    test.for(expectedLines())('%s', ([title, lines], { skip }) => {
      skip(title === 'fs-extra' && /^11\.1\./.test(fsExtra.version), 'it chains callbacks, which keep no frames')
      // Which of a library's calls come after an `await` depends on its version.
      const shown = marked(linesOf(result, `${title} > ${place}`)).map((line) => line.replace(' (awaited)', ''))
      expect(shown.sort()).toEqual(lines.sort())
    })
  })
})

// The line numbers below count from the first line of each inner test file.
const HEAD = `import fs from 'node:fs'; import os from 'node:os'; import { publish, release, save } from './src/io'; \
import { afterEach, beforeAll, describe, expect, vi } from 'vitest'; import { tempSession, template, test } from 'vitest-temp-session'`

async function runWith(source, { args = [], files, options = plugin, test } = {}) {
  const project = new Project('capture/origins', {
    plugin: options,
    test,
    files: { 'a.test.ts': HEAD + source, ...files },
  })
  return { project, ...(await project.run(['a.test', ...args])) }
}

describe('an origin', () => {
  let result
  beforeAll(async () => {
    result = await runWith(`
      test('frames', ({ tmp }) => {
        publish(tmp.path)
        save(tmp.resolve('fixture.json'))
        tempSession().run(() => fs.writeFileSync(tmp.resolve('own'), ''))
        throw new Error('frames')
      })
      describe('clean-up', () => {
        let dir
        afterEach(() => { save(dir + '/CHANGELOG.md', 'later'); fs.rmSync(dir, { recursive: true }) })
        test('in afterEach', () => { release(dir = fs.mkdtempSync(os.tmpdir() + '/work-')); throw new Error('hook') })
      })
      test('finally', () => {
        const dir = fs.mkdtempSync(os.tmpdir() + '/work-')
        try { release(dir); throw new Error('finally') } finally { fs.rmSync(dir, { recursive: true }) }
      })
      test('block', () => { using block = tempSession(); release(block.path); throw new Error('block') })
      test('template', () => template('bad', (built) => { release(built.path); throw new Error('template') }))
      test('reset modules', async ({ tmp }) => { release(tmp.path); vi.resetModules(); throw new Error('reset') })
      describe('suite', () => {
        const shared = tempSession()
        test('writes', () => release(shared.path))
        test('fails', () => { throw new Error('suite') })
      })
      describe('afterEach', () => {
        afterEach(({ tmp }) => fs.rmSync(tmp.resolve('a')))
        test('removes', ({ tmp }) => { tmp.write('a', ''); throw new Error('removes') })
      })`)
  })
  const CHANGELOG = '+ CHANGELOG.md ← src/io.ts:4 ← src/io.ts:8'

  test('is the nearest frame of the user, and its caller unless that is in the test file', () => {
    expect(linesOf(result, 'frames')).toEqual([CHANGELOG, '+ fixture.json ← src/io.ts:4', '+ own ← a.test.ts:5'])
  })

  test('is there for what afterEach removes from a session', () => {
    expect(linesOf(result, 'afterEach > removes')).toEqual(['- a ← a.test.ts:26'])
  })

  test("has all of the user's frames in `show`", async () => {
    const { stdout } = await result.project.cli(['show', result.project.keptPath('a_frames')])
    expect(stdout).toContain(`  ${CHANGELOG} ← src/io.ts:12 ← a.test.ts:3\n`)
  })

  test.for([
    ['after clean-up in afterEach', 'clean-up > in afterEach'],
    ['after clean-up in finally', 'finally'],
    ['in a block that has ended', 'block'],
    ['in a template that failed', 'template'],
    ['after vi.resetModules()', 'reset modules'],
    ["in a suite's session, for an earlier test's change", 'suite > fails'],
  ])('is there %s', ([, title]) => {
    expect(marked(linesOf(result, title))).toEqual([CHANGELOG])
  })
})

test('a path that was brought back has the origin of its removal if the error says that it is missing', async () => {
  const source = `
    test.for(['named', 'other'])('%s', (title) => {
      const dir = fs.mkdtempSync(os.tmpdir() + '/' + title); release(dir)
      fs.rmSync(dir, { recursive: true })
      fs.readFileSync(dir + (title === 'named' ? '/CHANGELOG.md' : '/never-there'))
    })`
  const { output } = await runWith(source)
  expect(output).toMatch(/^named\w+ was .* \(removed, and brought back\) ← a.test.ts:4$/m)
  expect(output).toMatch(/^other\w+ was .* \(removed, and brought back\)$/m)
})

test('the removal that took a missing path is named, however many others there are', async () => {
  const source = `
    test('fails', () => {
      const dirs = Array.from({ length: 10 }, (_, n) => fs.mkdtempSync(os.tmpdir() + '/work' + n + '-'))
      for (const dir of dirs) { release(dir); fs.rmSync(dir, { recursive: true }) }
      fs.readFileSync(dirs[4] + '/CHANGELOG.md')
    })`
  const { output } = await runWith(source)
  expect(output.match(/^work\d(?=.* \(removed, and brought back\) ← a.test.ts:4$)/gm)).toEqual(['work4'])
  expect(output).toContain('… and 7 others (7 removed, and brought back)')
})

test('in a watched project folder, no line repeats where the files were', async () => {
  const source = `
    test('fails', () => { fs.mkdirSync('out'); release('out'); throw new Error('planned') })`
  const { output } = await runWith(source, { options: { capture: { folders: ['out'] } } })
  expect(output).toContain('\n  + out/CHANGELOG.md ← src/io.ts:4 ← src/io.ts:8\n\n')
})

test('the lines that the error names, in its message or its diff, are shown first, and those of the test file last', async () => {
  const source = `
    test('fails', ({ tmp }) => {
      for (let n = 10; n < 40; n++) fs.writeFileSync(tmp.resolve('a' + n), '')
      save(tmp.resolve('z'))
      expect.soft(1, 'first line\\nand a38 on the second').toBe(2)
      expect(tmp.list()).toEqual(tmp.list().filter((name) => name !== 'a39'))
    })`
  const { output } = await runWith(source)
  expect(output).toMatch(/\+ a23 .*\n {2}\+ a38 .*\n {2}\+ a39 .*\n {2}\+ z ← src.io.ts:4\n {2}… and 14 more/)
})

test('each file that one worker runs has its own source maps, in a folder with spaces and brackets', async () => {
  const source = (name) => `import { test } from 'vitest-temp-session'; import { save } from './${name} (1)/io'
    test('${name}', ({ tmp }) => { save(tmp.resolve('out')); throw new Error('${name}') })`
  const library = `import fs from 'node:fs'\n${'interface Gone {}\n'.repeat(5)}export const save = (file) => fs.writeFileSync(file, '')`
  const files = {}
  for (const name of ['one', 'two']) {
    Object.assign(files, { [`${name}.test.ts`]: source(name), [`${name} (1)/io.ts`]: library })
  }
  const result = await new Project(undefined, { plugin, files }).run(['--no-file-parallelism'])
  for (const name of ['one', 'two']) expect(linesOf(result, name)).toEqual([`+ out ← ${name} (1)/io.ts:7`])
})

test('without `capture` there is no origin, and `node:fs` is not wrapped', async () => {
  const source = `
    test('fails', ({ tmp }) => { release(tmp.path); throw new Error(String(Object.hasOwn(fs.WriteStream.prototype, 'once'))) })`
  const result = await runWith(source, { options: {} })
  expect([linesOf(result, 'fails'), result.tests.fails.meta.tempSessions[0].error]).toEqual([
    ['+ CHANGELOG.md'],
    'false',
  ])
})

test("a suite's own `Error` is neither called nor changed, and does not change an origin", async () => {
  const result = await runWith(`
    const { prepareStackTrace } = Error
    const seen = []
    test('fails', ({ tmp }) => {
      const [RealError, { path }, planned] = [Error, tmp, new Error('planned')]
      planned.stack
      Error.prepareStackTrace = () => seen.push('prepareStackTrace')
      Error.stackTraceLimit = 0
      const spies = [vi.spyOn(Error, 'captureStackTrace'), vi.spyOn(globalThis, 'Error')]
      release(path)
      seen.push(...spies.flatMap((spy) => spy.mock.calls), RealError.stackTraceLimit)
      vi.restoreAllMocks()
      Error.prepareStackTrace = (_, frames) => frames.some((frame) => frame.getFileName()?.endsWith('io.ts')) && seen.push('io.ts') ? '' : ''
      throw planned
    })
    test('saw nothing', () => {
      Object.assign(Error, { prepareStackTrace, stackTraceLimit: 10 })
      expect(seen).toEqual([0])
    })`)
  expect(failures(result), result.output).toEqual(['fails'])
  expect(linesOf(result, 'fails')).toEqual(['+ CHANGELOG.md ← src/io.ts:4 ← src/io.ts:8'])
})

describe('a write in the unwatched project', () => {
  let result
  beforeAll(async () => {
    const source = `
      test('damages', () => {
        save('package-lock.json', 'new')
        fs.mkdirSync('out/deep', { recursive: true }); release('out/deep')
        save('cleaned'); fs.rmSync('cleaned')
        fs.closeSync(fs.openSync('opened', 'r+'))
        throw new Error('damages')
      })
      test('has a session too', ({ tmp }) => { release(tmp.path); release('.'); throw new Error('both') })
      test('writes many', () => {
        for (let n = 0; n < 20; n++) save('out/' + n)
        save('package-lock.json', 'newer')
        throw new Error('many')
      })
      test('cleans up', () => { save('gone'); fs.rmSync('gone'); throw new Error('cleans up') })
      test('passes', () => save('by-a-pass'))
      describe('hook', () => { beforeAll(() => { save('by-a-hook'); throw new Error('hook') }); test('skipped', () => {}) })`
    result = await runWith(source, { files: { 'package-lock.json': 'old', opened: '' } })
  })
  const HEADING = 'temp session: written in the project, and still there\n'

  test("is named under the test's error with its origin, although no session is kept", () => {
    expect(result.output).toContain(
      `↳ ${HEADING}  + out/deep/CHANGELOG.md ← src/io.ts:4 ← src/io.ts:8\n  ~ package-lock.json ← src/io.ts:4\n\n`,
    )
    expect(result.tests.damages.meta).toEqual({})
  })

  test("follows a session's listing", () => {
    expect(result.output).toContain(`src/io.ts:8\n\n${HEADING}  + CHANGELOG.md ← src/io.ts:4 ← src/io.ts:8\n`)
  })

  test('is named among many others if it changed an older file', () => {
    expect(result.output).toMatch(/(\+ out\/\d+ .*\n {2}){4}~ package-lock.json .*\n {2}… and 16 more changes\n/)
  })

  test('is named for a failed hook, and not if it is gone or its test passed', () => {
    expect(result.output).toContain(`${HEADING}  + by-a-hook ← src/io.ts:4\n`)
    expect(result.output.split(HEADING)).toHaveLength(5)
  })
})

test('a line that only awaited the call says so', async ({ skip }) => {
  skip(/^11\.1\./.test(fsExtra.version), 'it chains callbacks, which keep no frames')
  const library = "import fse from 'fs-extra'\nexport const output = (file) => fse.outputFile(file, '')"
  const result = await runWith(
    `; import { output } from './src/output'
    test('awaits', async ({ tmp }) => {
      await output(tmp.resolve('later'))
      await fs.promises.writeFile(tmp.resolve('at once'), '')
      throw new Error('broke')
    })`,
    { files: { 'src/output.ts': library } },
  )
  expect(linesOf(result, 'awaits')).toEqual(['+ at once ← a.test.ts:4', '+ later ← a.test.ts:3 (awaited)'])
})

test.for(['linked', 'inline'])(
  "a built file that Node loads itself gives its source's line: %s map",
  async (sourcemap) => {
    const source = `import fs from 'node:fs'
    interface Unused { line: 2 }

    export function build(file: string): void {
      fs.writeFileSync(file, '')
    }`
    const scenario = `import { createRequire } from 'node:module'
    import { test } from 'vitest-temp-session'
    test('builds', ({ tmp }) => {
      createRequire(import.meta.url)('./built code/tool.cjs').build(tmp.resolve('out'))
      throw new Error('broke')
    })`
    const project = new Project(undefined, { plugin, scenario, files: { 'src/tool.ts': source } })
    const [entry, outfile] = ['src/tool.ts', 'built code/tool.cjs'].map((file) => path.join(project.folder, file))
    // The vm pools put a wrapper of their own in the first line, so there the code starts in the second.
    const banner = isVmPool ? { js: '// built' } : {}
    buildSync({ entryPoints: [entry], outfile, format: 'cjs', minify: true, sourcemap, banner })
    expect(linesOf(await project.run(), 'builds')).toEqual(['+ out ← src/tool.ts:5'])

    fs.writeFileSync(outfile, fs.readFileSync(outfile, 'utf8').replace(/(sourceMappingURL=).*/, '$1missing.map'))
    expect(linesOf(await project.run(), 'builds')).toEqual([`+ out ← built code/tool.cjs:${isVmPool ? 2 : 1}`])
  },
)

describe.for([{ capture: true }, { capture: true, auto: true }])('with %o', (options) => {
  let result
  beforeAll(async () => {
    result = await runWith(
      `
      const work = () => fs.mkdtempSync(os.tmpdir() + '/work-')
      test('file', () => {
        const dir = work()
        for (const name of ['a', 'c']) fs.writeFileSync(dir + '/' + name, '')
        fs.renameSync(dir + '/a', dir + '/b')
        fs.renameSync(dir + '/c', dir + '/d')
        fs.readFileSync(dir + '/a')
      })
      test.for(['old', 'old/a'])('folder %s', (name) => {
        const dir = work()
        save(fs.mkdirSync(dir + '/old', { recursive: true }) + '/a')
        fs.renameSync(dir + '/old', dir + '/new')
        fs.statSync(dir + '/' + name)
      })
      test('link', () => {
        const dir = work()
        fs.writeFileSync(dir + '/a', dir)
        fs.symlinkSync(dir + '/a', dir + '/link')
        throw new Error('broke')
      })`,
      { options },
    )
  })

  test('a new path that was renamed gets `-` if the error names it', () => {
    expect(marked(linesOf(result, 'file'))).toEqual(['+ b ← a.test.ts:6', '+ d ← a.test.ts:7', '- a ← a.test.ts:6'])
    expect(marked(linesOf(result, 'folder old'))).toEqual(['+ new/a ← a.test.ts:13', '- old/ ← a.test.ts:13'])
    expect(marked(linesOf(result, 'folder old/a'))).toEqual(['+ new/a ← a.test.ts:13', '- old/a ← a.test.ts:13'])
  })

  test('an absolute link has the target that the test gave it, and its copy still works', async () => {
    const [{ path: session }] = result.tests.link.meta.tempSessions
    const folder = path.join(session, fs.readdirSync(session)[0])
    const target = `${fs.readFileSync(path.join(folder, 'link'), 'utf8')}/a`
    expect(linesOf(result, 'link')[1]).toMatch(`/link -> ${target} ← a.test.ts:19`)
    expect((await result.project.cli(['show', session])).stdout).toContain(`/link -> ${target} ←`)
    expect((await result.project.cli(['diff', session])).stdout).toContain(`\n+${target}\n`)
  })
})

describe('calls that show only in an origin', () => {
  const scenario = `import fs from 'node:fs'
    import { createRequire } from 'node:module'
    import { test } from 'vitest-temp-session'
    test('descriptors', ({ tmp }) => {
      const [cut, script] = ['cut', 'script'].map((name) => fs.openSync(tmp.write(name, 'text'), 'r+'))
      fs.ftruncateSync(cut, 1)
      fs.fchmodSync(script, 0o755)
      throw new Error('broke')
    })
    test('large copy', async ({ tmp }) => {
      for (let n = 0; n < 200; n++) tmp.write('source/sub/' + n, '')
      await createRequire(import.meta.url)('fs-extra').copy(tmp.resolve('source'), tmp.resolve('copy'))
      throw new Error('broke')
    })`
  const project = new Project(undefined, { plugin, scenario })
  let result
  beforeAll(async () => {
    result = await project.run()
  })

  test('a change through a descriptor gets its own line', () => {
    expect(linesOf(result, 'descriptors')).toEqual([
      '~ cut ← scenario.test.ts:6',
      '~ script (now executable) ← scenario.test.ts:7',
    ])
  })

  test.skipIf(/^11\.1\./.test(fsExtra.version))(
    'each file that fs-extra copies gets the line of the copy',
    async () => {
      const { stdout } = await project.cli(['show', 'large copy'])
      expect(stdout.match(/^ {2}\+ copy\/sub\/\d+ ← scenario\.test\.ts:12\b/gm)).toHaveLength(200)
    },
  )
})

test.skipIf(isBun || !hasMemoryUsage)('a saved stack holds no written data, and no earlier stack', async () => {
  await new Project('memory', { plugin }).runGreen(['stacks.test', '--pool=forks'])
})
