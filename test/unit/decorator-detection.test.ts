import { expect, test, vi } from 'vitest'
import { mayHaveDecorator } from '../../src/features/decorator-syntax/detection.js'

// The source has no bundle beside it.
vi.mock('../../src/core/disk/libraries.js', async () => {
  const { default: jsTokens } = await import('js-tokens')
  return { library: () => ({ default: jsTokens }) }
})

test.for([
  'run("npm i @scope/tool")',
  'run(`\n  @decorated\n  class Example {}\n`)',
  'const pattern = / @\\w+/',
  'const a = 1 /* @__PURE__ */',
  '/*\n  @license MIT\n*/',
  'const text = <p>ask @someone</p>',
])('no decorator is found in %j', (code) => expect(mayHaveDecorator(code)).toBe(false))

test.for([
  '@mark class A {}',
  'export@mark class A {}',
  'class A { /* a comment */@mark b() {} }',
  'class A {\n  *items() {} @mark b() {}\n}',
  'const text = " @not"; class A { @mark b() {} }',
  'const quote = /["`]/; class A { @mark b() {} }',
  'const half = (a) / 2; class A { @mark b() {} } const third = a / 3',
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is source code
  'const text = `${class { @mark b() {} }}`',
  "const text = <p>it's</p>; class A { @mark b() {} }",
])('a decorator is found in %j', (code) => expect(mayHaveDecorator(code)).toBe(true))

test('a string that is too long for the tokenizer is left to the parser', () => {
  expect(mayHaveDecorator(`const text = " @${'\\n'.repeat(20_000_000)}"`)).toBe(true)
})
