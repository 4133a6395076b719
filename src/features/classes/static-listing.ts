// `vitest list` on Vitest 5, and editors, find tests by parsing a file for `describe` and `test`, without running it.
// So each call of `describeClass` gets a function that is never called and that spells out the class's tests:
//
//   describeClass(Shop)   becomes   describeClass(...(() => describe("Shop", () => { test("testOne", …) }), []), Shop)
//
// The source map leads from each of those tests to its method.
import type { NodePath, types } from '@babel/core'
import type MagicString from 'magic-string'
import { Definitions, type Resolve } from './definitions.js'
import { classChain, modifierOf, staticTestsOf } from './static-tests.js'
import { nameOfClass, type Position, positionOf, SCRIPT } from './syntax.js'

// The whole word, or Babel would parse a bundle of the AWS SDK for its `describeClassicLinkInstances`.
const DESCRIBE_CLASS = /\bdescribeClass\b/
const OPENING = '...(() => describe'
/** Vitest's parser takes a call of any such name for a test or a suite. */
const LOOKS_LIKE_A_TEST = /^(test|(it|describe|suite)$)|Test$/

type CallPath = NodePath<types.CallExpression>
type Transformed = { code: string; map: string }

/** For Vitest's cache of transforms, where `false` keeps a file out: its listing depends on its base classes' files. */
export function cacheKeyOf({ sourceCode }: { sourceCode: string }): false | undefined {
  return DESCRIBE_CLASS.test(sourceCode) ? false : undefined
}

export async function spellOutClasses(code: string, id: string, resolve: Resolve): Promise<Transformed | undefined> {
  const file = id.replace(/\?.*$/, '')
  if (!DESCRIBE_CLASS.test(code) || !SCRIPT.test(file) || file.includes('/node_modules/')) return undefined
  const definitions = new Definitions(resolve)
  const calls = await findDescribeClassCalls(definitions.parse(code, file), definitions)
  if (calls.length === 0) return undefined

  const { default: MagicString, SourceMap } = await import('magic-string')
  const result = new MagicString(code)
  const isInThisFile = (path: NodePath): boolean => definitions.fileOf(path) === file
  const classes = new Set<NodePath<types.Class>>()
  /** Each spelt-out test has a line of its own. This has its method's position, by the index of that line. */
  const origins = new Map<number, Position>()
  let addedLines = 0
  for (const call of calls) {
    const [argument, options] = call.get('arguments') as [NodePath, NodePath?]
    const chain = await classChain(argument, definitions)
    const tests = await staticTestsOf(chain, definitions)
    const described = chain.at(-1)
    const name = described ? nameOfClass(described) : argument.getSource()
    const lines = [
      `${OPENING}${modifierOf(options?.node)}(${literal(name)}, () => {`,
      ...tests.map(({ title, modifier }) => `test${modifier}(${literal(title)}, () => {});`),
      '}), []), ',
    ]
    // An argument in brackets starts at its bracket, and one that is a class at its decorators.
    const start = Number(argument.node.extra?.parenStart ?? argument.node.start)
    const startLine = code.slice(0, start).split('\n').length
    result.appendLeft(start, lines.join('\n'))
    for (const [index, { method }] of tests.entries()) {
      origins.set(startLine + addedLines + index, positionOf(isInThisFile(method) ? method.node.key : call.node))
    }
    addedLines += lines.length - 1
    for (const each of chain.filter(isInThisFile)) classes.add(each)
  }
  for (const each of classes) hideCallsThatLookLikeTests(each, result)

  const map = result.generateDecodedMap({ source: file, includeContent: true, hires: 'boundary' })
  for (const [line, origin] of origins) map.mappings[line] = [[0, 0, origin.line - 1, origin.column - 1]]
  return { code: result.toString(), map: new SourceMap(map).toString() }
}

async function findDescribeClassCalls(program: NodePath | undefined, definitions: Definitions): Promise<CallPath[]> {
  const localNames = new Set(['describeClass'])
  const candidates: CallPath[] = []
  program?.traverse({
    ImportSpecifier(specifier) {
      if (specifier.get('imported').isIdentifier({ name: 'describeClass' })) localNames.add(specifier.node.local.name)
    },
    CallExpression(call) {
      // A call that starts with a spread may be one that we have changed already, as the plugin can be listed twice.
      const [first] = call.node.arguments
      if (first && first.type !== 'SpreadElement') candidates.push(call)
    },
  })
  const calls: CallPath[] = []
  for (const call of candidates.filter(({ node }) => localNames.has(namesIn(node.callee).at(-1)?.name ?? ''))) {
    if ((await definitions.of(call.get('callee'))).ownExport === 'describeClass') calls.push(call)
  }
  return calls
}

// Vitest's parser would list `@testCase('a')` or `testData(1)` as tests of their own. It does not look inside
// `(0, 0, testData)(1)`, which does the same.
function hideCallsThatLookLikeTests(described: NodePath<types.Class>, result: MagicString): void {
  const wrap = ({ start, end }: types.Node, opening: string): void => {
    result.appendRight(start as number, opening).prependLeft(end as number, ')')
  }
  described.traverse({
    CallExpression(call) {
      const names = namesIn(call.node.callee)
      const [first] = names
      if (!first || !names.some(({ name }) => LOOKS_LIKE_A_TEST.test(name))) return
      if (call.parentPath.isDecorator()) wrap(call.node, '(')
      // Without semicolons, a bracket at the start of a statement would continue the one before it.
      const startsStatement = call.getStatementParent()?.node.start === first.start
      wrap(first, `${startsStatement ? '0, ' : ''}(0, 0, `)
    },
  })
}

/** `a`, `b` and `c` for `a.b.c`. Empty for any other kind of expression. */
function namesIn(node: types.Node): types.Identifier[] {
  if (node.type === 'Identifier') return [node]
  const outer = node.type === 'MemberExpression' && !node.computed ? namesIn(node.object) : []
  return outer.length > 0 ? [...outer, ...namesIn((node as types.MemberExpression).property)] : []
}

// Vitest's parser takes a title as it stands between the quotes, so escapes are avoided where possible.
function literal(text: string): string {
  const mark = ['"', "'"].find((candidate) => !text.includes(candidate))
  return mark && !/[\\\r\n]/.test(text) ? mark + text + mark : JSON.stringify(text)
}
