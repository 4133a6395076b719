import path from 'node:path'
import { expect, test } from 'vitest'
import { isVitest3, Project, readJson } from '../support/project'

test('lowering changes nothing but the decorators', async () => {
  const coverage = { include: ['self.js'], reporter: ['json'], experimentalAstAwareRemapping: isVitest3 || undefined }
  const project = new Project('plugin/lowering', { plugin: {}, test: { coverage } })
  await project.runGreen(['same', '--coverage'])
  const [{ statementMap, s: hits }] = Object.values(readJson(path.join(project.folder, 'coverage/coverage-final.json')))
  expect(
    Object.keys(hits)
      .filter((id) => hits[id] === 0)
      .map((id) => statementMap[id]),
  ).toEqual([])
  expect(Object.keys(hits).length).toBeGreaterThan(5)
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
    const { code, output } = await new Project(undefined, { files }).start(['run']).done
    expect(code, output).toBe(0)
  },
)

test('a module in a session can be imported under jsdom', async () => {
  await new Project('plugin/lowering', { plugin: {} }).runGreen(['dom'])
})
