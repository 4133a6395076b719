import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import {
  failures,
  hasAroundHooks,
  isVitest3,
  isVmPool,
  Project,
  preferThreads,
  readJson,
  repository,
} from '../support/project'

preferThreads()

const source = fs.readFileSync(path.join(repository, 'fixtures/decorator-syntax/self.js'), 'utf8')

async function outcomeOf(code) {
  const coverage = { include: ['self.js'], reporter: ['json'], reportOnFailure: true }
  if (isVitest3) coverage.experimentalAstAwareRemapping = true
  const project = new Project('decorator-syntax', { plugin: {}, test: { coverage }, files: { 'self.js': code } })
  const result = await project.run(['same-behaviour', '--coverage'])
  const [covered] = Object.values(readJson(path.join(project.folder, 'coverage/coverage-final.json')))
  const hitsByLine = (map, hits) =>
    Object.keys(hits)
      .map((id) => `${(map[id].loc ?? map[id]).start.line}: ${hits[id]}`)
      .sort()
  return {
    failures: failures(result),
    stack: result.output.match(/(?<=❯ ).*self\.js:\d+:\d+/g),
    statements: hitsByLine(covered.statementMap, covered.s),
    functions: hitsByLine(covered.fnMap, covered.f),
    branches: hitsByLine(covered.branchMap, covered.b),
  }
}

test('a lowered file has the results, names, stack lines and coverage of the same file without decorators', async () => {
  // The function that serves as the decorator is called in both.
  const withCalls = (code) =>
    `${code}\nfor (let calls = ${code.match(/@mark/g)?.length ?? 0}; calls < 4; calls++) mark()`
  const [lowered, plain] = await Promise.all(
    [source, source.replaceAll('@mark', '     ')].map(withCalls).map(outcomeOf),
  )
  const loop = `${source.split('\n').length + 1}: `
  for (const outcome of [lowered, plain])
    outcome.statements = outcome.statements.filter((line) => !line.startsWith(loop))
  expect(lowered).toEqual(plain)
  expect(plain).toMatchObject({ failures: ['fails'], stack: ['Self.fail self.js:25:11'] })
  expect(plain.statements).toContain('29: 0')
})

test('code that Vitest hoists, and `using` in a .js file, work beside decorators', async () => {
  const project = new Project('decorator-syntax', { plugin: {} })
  const code = fs.readFileSync(path.join(project.folder, 'hoisting.test.js'), 'utf8')
  // Some releases of Vite lower a TypeScript file themselves, with helpers that the code in `vi.hoisted` cannot reach.
  // `@mark` is the one decorator in that code.
  const probe = "import { test } from 'vitest'; const mark = () => {}; test('runs', () => void class { @mark a() {} })"
  const viteLowers = (await new Project(undefined, { files: { 'a.test.ts': probe } }).run()).code === 0
  project.write({ 'hoisting.test.ts': viteLowers ? code.replace('@mark', '') : code })
  await project.runGreen(['hoisting', 'using'])
})

test.for([
  ['comments and package names', "/**\n * @param a\n */\nimport '@scope/name'", []],
  ['a string', 'export const describeClasses = "npm i @scope/tool"', ['js-tokens']],
  ['a decorator', 'class A { @mark b() {} }', ['babel-compiler', 'babel-parser', 'js-tokens']],
])('the plugin loads Babel only for a decorator: an @ in %s', async ([, code, bundles]) => {
  const globalSetup = `import { createRequire } from 'node:module'
    export const teardown = () => console.log('loaded:', Object.keys(createRequire(import.meta.url).cache).join())`
  const files = {
    'setup.js': globalSetup,
    'module.js': `const mark = (method) => method\n${code}`,
    'node_modules/@scope/name/index.js': '',
    'node_modules/@scope/name/package.json': '{}',
    'a.test.js': "import { test } from 'vitest'; test('imports', () => import('./module.js'))",
  }
  const project = new Project(undefined, { plugin: {}, test: { globalSetup: 'setup.js' }, files })
  project.isCold = true
  const { stdout } = await project.runGreen()
  const loaded = /^loaded:.*/m.exec(stdout)[0].match(/(?<=vitest-temp-session\/dist\/)[\w-]+(?=\.cjs)/g) ?? []
  expect(loaded.sort()).toEqual(bundles)
})

test('a build and the dev server give the same bytes as without the plugin', async () => {
  const project = new Project('plugin/shared-config')
  const [plain, withPlugin] = [{}, { PLUGIN: '1' }].map((env) => project.startNode(['compile.mjs'], { env }).done)
  const { stdout, code, output } = await plain
  expect([code, stdout.match(/@mark/g)], output).toEqual([0, ['@mark', '@mark']])
  expect((await withPlugin).stdout).toBe(stdout)
  await project.runGreen([], { env: { PLUGIN: '1' } })
})

test('global setup is compiled under `projects` too', async () => {
  const files = { 'setup.js': 'const mark = () => {}\nexport default () => void class { @mark b() {} }' }
  const test = { globalSetup: 'setup.js', projects: [{ test: { name: 'one', include: ['using.test.js'] } }] }
  await new Project('decorator-syntax', { plugin: {}, test, files }).runGreen()
})

test('a lowered class adds no field, and its functions keep their names', async () => {
  await new Project('decorator-syntax', { plugin: {} }).runGreen(['field-names'])
})

test('a project that the root config cannot transform gets a message with the fix', async () => {
  const files = {
    'packages/one/a.test.js': 'class A { @mark b() {} }',
    'packages/one/package.json': '{ "name": "one" }',
  }
  const { output } = await new Project(undefined, { plugin: {}, test: { projects: ['packages/*'] }, files }).run()
  expect(output).toMatch(/the project 'one' .* standard decorator, add tempSessionPlugin\(\) to that project's own/)
})

test('inline projects get the transform, and as many Vite servers as without the plugin', async () => {
  const serversWith = async (plugins) => {
    const config = `import { tempSessionPlugin } from 'vitest-temp-session/plugin'
      const onInit = ({ projects }) => console.log('servers:', new Set(projects.map(({ vite }) => vite)).size)
      const named = (name, more) => ({ ...more, test: { name } })
      const projects = [named('a'), named('b', { extends: true }), named('c', { extends: false }), () => named('d')]
      export default { plugins: [${plugins}], test: { projects, reporters: ['default', { onInit }] } }`
    const project = new Project('decorator-syntax', { files: { 'vitest.config.ts': config } })
    const { code, output } = await project.runToEnd(['run', 'using'])
    expect(output).not.toContain('same plugin')
    return { code, servers: /servers: (\d+)/.exec(output)[1] }
  }
  expect(await serversWith('tempSessionPlugin()')).toEqual({ ...(await serversWith('')), code: 0 })
})

test.for(['tempSessionPlugin(), compiler', 'compiler, tempSessionPlugin()'])(
  'works beside another compiler: %s',
  async (plugins) => {
    // As SWC's plugin does: it turns Vite's own off, and compiles as an ordinary plugin.
    const config = `import ts from 'typescript'
    import { tempSessionPlugin } from 'vitest-temp-session/plugin'
    const compilerOptions = { target: 'es2022', module: 'es2022', experimentalDecorators: true }
    const transform = (code, id) => (id.endsWith('.ts') ? ts.transpileModule(code, { compilerOptions }).outputText : undefined)
    const compiler = { name: 'compiler', config: () => ({ esbuild: false, oxc: false }), transform }
    export default { plugins: [${plugins}] }`
    const typed = `import { tempSession, describeClass } from 'vitest-temp-session'
    class Typed { private value: number = 1; @tempSession() testTyped(): void {} }
    describeClass(Typed)`
    const files = { 'vitest.config.mjs': config, 'typed.test.ts': typed }
    const { code, output } = await new Project(undefined, { files }).runToEnd(['run'])
    expect(code, output).toBe(0)
  },
)

test('a module in a session can be imported under jsdom', async () => {
  const scenario = `import { expect } from 'vitest'
    import { test } from 'vitest-temp-session'
    test('imports from a session', async ({ tmp }) => {
      expect((await import(/* @vite-ignore */ tmp.write('m.mjs', 'export default 1'))).default).toBe(1)
    })`
  await new Project(undefined, { plugin: {}, scenario }).runGreen(['--environment=jsdom'])
})

test.runIf(hasAroundHooks && !isVmPool)(
  'with viteModuleRunner: false, the plugin cannot compile decorators',
  async () => {
    const files = { 'package.json': '{ "type": "module" }', 'a.test.js': '@((value) => value) class Marked {}' }
    const experimental = { viteModuleRunner: false, nodeLoader: false }
    const { output } = await new Project(undefined, { plugin: {}, test: { experimental }, files }).run()
    expect(output).toContain('SyntaxError')
  },
)
