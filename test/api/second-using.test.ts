import fs from 'node:fs'
import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { failures, isBun, isVmPool, Project, repository } from '../support/project'

const source = fs.readFileSync(path.join(repository, 'fixtures/api/second-using/twice.test.ts'), 'utf8')
const DECORATED = 'const mark = (method) => method\nexport class Marked { @mark run() {} }\n'

async function expectErrorAtUsing(files) {
  const result = await new Project(undefined, { files }).run()
  expect(failures(result), result.output).toEqual(['fails'])
  const line = source.split('\n').findIndex((text) => text.includes('using _again')) + 1
  expect(result.output).toMatch(
    new RegExp(`single-use\\. Call tempSession\\(\\) again\\.\n ❯ .*twice\\.test\\.[jt]s:${line}:`),
  )
}

const configWith = (imports, plugins) => `${imports}
  import { tempSessionPlugin } from 'vitest-temp-session/plugin'
  export default { plugins: [tempSessionPlugin(), ${plugins}] }`

describe('a second `using` of a context throws, at its own line', () => {
  test.for([
    ['Vite', 'twice.test.ts', ''],
    ['Vite, with a decorator in the file', 'twice.test.ts', DECORATED],
    ['the plugin', 'twice.test.js', DECORATED],
  ])('compiled by %s', ([, name, decorated]) =>
    expectErrorAtUsing({ [name]: source + decorated, 'vitest.config.mjs': configWith('', '') }),
  )

  // TypeScript's helper has no name on Bun, and needs a `Symbol.dispose`, which the vm pools can lack.
  test.skipIf(isBun || isVmPool)('compiled by TypeScript', () => {
    const compiler = `{
      name: 'typescript',
      config: () => ({ esbuild: false, oxc: false }),
      transform(code, fileName) {
        if (!fileName.endsWith('.ts')) return
        const compilerOptions = { target: 'es2022', module: 'es2022', sourceMap: true }
        const { outputText, sourceMapText } = ts.transpileModule(code, { fileName, compilerOptions })
        return { code: outputText.replace(/\\/\\/# sourceMappingURL.*/, ''), map: sourceMapText }
      },
    }`
    return expectErrorAtUsing({
      'twice.test.ts': source + DECORATED,
      'vitest.config.mjs': configWith("import ts from 'typescript'", compiler),
    })
  })
})
