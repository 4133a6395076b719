// Node cannot run standard decorators, and Vite can leave them in, so Babel rewrites them as plain JavaScript. This runs
// after TypeScript has been compiled, which has already taken care of `experimentalDecorators`.

import type { ParseResult, ParserOptions, ParserPlugin } from '@babel/parser'
import { library } from '../../core/disk/libraries.js'
import { ignoreErrors } from '../../core/errors.js'
import { mayHaveDecorator } from './detection.js'
import { leaveUnchangedPlugin } from './leave-unchanged.js'

const SCRIPT = /\.([cm]?[jt]sx?|vue|svelte|astro|mdx)$/
const SYNTAX: ParserPlugin[] = ['decorators', 'decoratorAutoAccessors', 'deprecatedImportAssert', 'jsx']
const HAS_NATIVE_USING = Number.parseInt(process.versions.node, 10) >= 24

export function lowerDecorators(code: string, id: string): { code: string; map: string } | undefined {
  const file = id.replace(/\?.*$/, '')
  if (!SCRIPT.test(file) || /[?&]type=style/.test(id) || !mayHaveDecorator(code)) return undefined
  const options: ParserOptions = { plugins: SYNTAX, tokens: true, sourceType: 'unambiguous', sourceFilename: file }
  // Vite reports a syntax error itself, as it would without us.
  const ast = ignoreErrors(() => library('./babel-parser.cjs').parse(code, options))
  if (!ast?.tokens?.some(({ type }) => type.label === '@')) return undefined

  const { transformFromAstSync, decoratorsPlugin, usingPlugin } = library('./babel-compiler.cjs')
  const result = transformFromAstSync(ast, code, {
    plugins: [
      leaveUnchangedPlugin,
      [decoratorsPlugin, { version: '2023-11' }],
      ...(lowersUsing(ast) ? [usingPlugin] : []),
    ],
    // The project's own Babel set-up, if it has one, is not applied here.
    babelrc: false,
    configFile: false,
    browserslistConfigFile: false,
    cloneInputAst: false,
    compact: false,
    filename: file,
    sourceFileName: file,
    sourceMaps: true,
    inputSourceMap: false as never,
  })
  return { code: result?.code as string, map: JSON.stringify(result?.map) }
}

// Vite lowers `using` in TypeScript files only. We lower it even where Node can run it, because a second `using` of a
// context throws only in lowered code. But at the top level that wraps the module in `try`, where Vitest 5 refuses
// `vi.mock`.
function lowersUsing({ program }: ParseResult): boolean {
  const isAtTopLevel = program.body.some((node) => node.type === 'VariableDeclaration' && node.kind.endsWith('using'))
  return !(HAS_NATIVE_USING && isAtTopLevel)
}
