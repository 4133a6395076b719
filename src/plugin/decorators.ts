// Node cannot run standard decorators, and Vite 8 leaves them in. Legacy ones are gone before this sees the code.
import jsTokens from 'js-tokens'

const SCRIPT = /\.[cm]?[jt]sx?$/
// Passes over scoped package names and e-mail addresses, so that most files are never tokenized.
const MAYBE_DECORATOR = /(?<![\w'"`/])@/

export async function lowerDecorators(code: string, id: string): Promise<{ code: string; map: string } | undefined> {
  const file = id.replace(/\?.*$/, '')
  const jsx = file.endsWith('x')
  if (!SCRIPT.test(file) || !hasDecorators(code, jsx)) return undefined
  const { transform } = await import('esbuild')
  const { code: lowered, map } = await transform(code, {
    loader: jsx ? 'jsx' : 'js',
    jsx: 'preserve',
    supported: { decorators: false, using: false },
    sourcefile: file,
    sourcemap: 'external',
  })
  return { code: lowered, map }
}

// Outside comments, strings and patterns, an `@` can only start a decorator.
function hasDecorators(code: string, jsx: boolean): boolean {
  if (!MAYBE_DECORATOR.test(code)) return false
  for (const token of jsx ? jsTokens(code, { jsx }) : jsTokens(code)) {
    if (token.type === 'Invalid' && token.value === '@') return true
  }
  return false
}
