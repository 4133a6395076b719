// Node cannot run standard decorators, and Vite 8 leaves them in. Legacy ones are gone before this sees the code.
import { tokenize } from '../classes/outline.js'

const SCRIPT = /\.([cm]?[jt]sx?|vue|svelte|astro|mdx)$/
// Passes over scoped package names and e-mail addresses, so that most files are never tokenized.
const MAYBE_DECORATOR = /(?<![\w'"`/])@|(?<=\*\/|\b(export|default|return|static))@/
const COVERAGE_HINT = /^(\/[*/])[ *]?(?=[\s*]*(?:v8|c8|istanbul|node:coverage)\s+(?:ignore|disable|enable)\b)/
const PRESERVED_HINT = /(\/[*/])!(?=[\s*]*(?:v8|c8|istanbul|node:coverage)\s)/g

export async function lowerDecorators(code: string, id: string): Promise<{ code: string; map: string } | undefined> {
  const file = id.replace(/\?.*$/, '')
  const jsx = /\.[jt]sx$/.test(file)
  if (!SCRIPT.test(file) || /[?&]type=style/.test(id) || !MAYBE_DECORATOR.test(code)) return undefined
  const tokens = [...tokenize(code, jsx)]
  // Outside comments, strings and patterns, an `@` can only start a decorator.
  if (!tokens.some(({ type, value }) => type === 'Invalid' && value === '@')) return undefined
  // esbuild drops comments, except those that start with `!`.
  const marked = tokens.map(({ type, value }) =>
    type.endsWith('Comment') ? value.replace(COVERAGE_HINT, '$1!') : value,
  )
  const { transform } = await import('esbuild')
  const { code: lowered, map } = await transform(marked.join(''), {
    loader: jsx ? 'jsx' : 'js',
    jsx: 'preserve',
    supported: { decorators: false, using: false },
    charset: 'utf8',
    keepNames: true,
    legalComments: 'inline',
    sourcefile: file,
    sourcemap: 'external',
  })
  return { code: dropNeedlessNaming(lowered, jsx).replace(PRESERVED_HINT, '$1 '), map }
}

// esbuild renames some classes and functions. `keepNames` mends that, but puts `__name(…, "name")` around every one,
// and a function whose source is sent to a page or a worker cannot call that. So the calls that change nothing are
// blanked out, which leaves the source map as it is.
function dropNeedlessNaming(code: string, jsx: boolean): string {
  const words = [...tokenize(code, jsx)].map(({ value }) => value)
  const renamed = new Set(words.filter((word) => /^_\w|^[\w$]+\d$/.test(word)).flatMap(originalNames))
  const calls: number[] = []
  for (const [index, word] of words.entries()) {
    if (word === '(') calls.push(index - 1)
    if (word !== ')') continue
    const callee = calls.pop() ?? 0
    const name = /^"(.*)"$/.exec(words[index - 1] ?? '')?.[1]
    // As another helper's argument, a lowered field's function has nothing else to take its name from.
    const isArgument = /^__(publicField|private|runInit)/.test(words[calls.at(-1) ?? 0] ?? '')
    if (
      words[callee] !== '__name' ||
      name === undefined ||
      renamed.has(name) ||
      isArgument ||
      /^#|^default$/.test(name)
    )
      continue
    for (const at of [callee, words.lastIndexOf(',', index), index - 1]) words[at] = ' '.repeat(words[at]?.length ?? 0)
  }
  return words.join('')
}

/** What `_Foo`, `_Foo2` or `foo12` may have been called before. */
function originalNames(word: string): string[] {
  const stems = word.startsWith('_') ? [word, word.slice(1)] : [word]
  return stems
    .flatMap((stem) => [stem, stem.replace(/\d$/, ''), stem.replace(/\d+$/, '')])
    .filter((name) => name !== word)
}
