// Works out from source text alone which tests a class has.
import type { NodePath, types } from '@babel/core'
import type { Definitions } from './definitions.js'
import { isInstanceMethod, keyOf, textOfLiteral } from './syntax.js'

type ClassPath = NodePath<types.Class>
type MethodPath = NodePath<types.ClassMethod>

export interface StaticTest {
  title: string
  /** `.skip`, `.only`, `.todo` or nothing. */
  modifier: string
  method: MethodPath
}

/** The class that an expression stands for, after its base classes. Empty if that cannot be told. */
export async function classChain(
  expression: NodePath,
  definitions: Definitions,
  seen = new Set<NodePath>(),
): Promise<ClassPath[]> {
  const { path } = await definitions.of(expression)
  if (!path || seen.has(path)) return []
  seen.add(path)
  if (path.isClass()) return [...(await classChain(path.get('superClass') as NodePath, definitions, seen)), path]
  if (!path.isCallExpression()) return []
  // A mixin, as in `withLogin(Base)`: its argument, and then the class that it returns.
  const { path: mixin } = await definitions.of(path.get('callee'))
  const chain: ClassPath[] = []
  for (const part of [...path.get('arguments').slice(0, 1), ...(mixin?.isFunction() ? returnedBy(mixin) : [])]) {
    chain.push(...(await classChain(part, definitions, seen)))
  }
  return chain
}

function returnedBy(mixin: NodePath<types.Function>): NodePath[] {
  const body = mixin.get('body')
  if (!body.isBlockStatement()) return [body]
  return body.get('body').flatMap((each) => (each.isReturnStatement() ? (each.get('argument') as NodePath) : []))
}

/** In the order in which `describeClass` registers them. */
export async function staticTestsOf(chain: ClassPath[], definitions: Definitions): Promise<StaticTest[]> {
  const methods = new Map<string, { method: MethodPath; testCase: types.Node[] | undefined }>()
  for (const member of chain.flatMap((each) => each.get('body').get('body'))) {
    const name = isInstanceMethod(member.node) ? keyOf(member.node) : undefined
    if (name === undefined) continue
    const method = member as MethodPath
    // An override is still the test that it overrides, unless it has a `@testCase` of its own.
    const testCase = (await argumentsOfTestCase(method, definitions)) ?? methods.get(name)?.testCase
    methods.set(name, { method, testCase })
  }
  return [...methods].flatMap(([name, { method, testCase }]) =>
    testCase || name.startsWith('test')
      ? { method, title: textOfLiteral(testCase?.[0]) ?? name, modifier: modifierOf(testCase?.at(-1)) }
      : [],
  )
}

/** Undefined if the method has no `@testCase`. Of several, the lowest counts. */
async function argumentsOfTestCase(method: MethodPath, definitions: Definitions): Promise<types.Node[] | undefined> {
  const decorators = method.node.decorators ? (method.get('decorators') as NodePath<types.Decorator>[]) : []
  for (const decorator of decorators.toReversed()) {
    const expression = decorator.get('expression')
    const { ownExport } = await definitions.of(expression.isCallExpression() ? expression.get('callee') : expression)
    if (ownExport === 'testCase') return expression.isCallExpression() ? expression.node.arguments : []
  }
  return undefined
}

/** The modifier that an object literal of options stands for, such as `.skip` for `{ skip: true }`. */
export function modifierOf(options: types.Node | undefined): string {
  const properties = options?.type === 'ObjectExpression' ? options.properties : []
  const flags = properties.map((property) =>
    property.type === 'ObjectProperty' && property.value.type === 'BooleanLiteral' && property.value.value
      ? keyOf(property)
      : undefined,
  )
  const flag = ['skip', 'only', 'todo'].find((name) => flags.includes(name))
  return flag ? `.${flag}` : ''
}
