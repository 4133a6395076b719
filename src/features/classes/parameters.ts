// Vitest sets up the fixtures that a test or hook destructures, and learns which those are from its source text. Our
// tests and hooks only call a class's methods, so we read the methods' parameters and show Vitest the same ones.
import type { types } from '@babel/core'
import type { TestContext } from 'vitest'
import { library } from '../../core/disk/libraries.js'
import { ignoreErrors } from '../../core/errors.js'
import { findMethod, keyOf } from './syntax.js'

// Only saves time: without a bracket that is followed by a brace or a comment, there is no need to load the parser.
const MAY_DESTRUCTURE = /\(\s*[{/]/

/** The names that a function destructures from its first argument. */
export function fixturesOf(method: unknown): string[] {
  const source = typeof method === 'function' ? method.toString() : ''
  if (!MAY_DESTRUCTURE.test(source)) return []
  const asMethod = parse(`class { ${source} }`) as types.Class | undefined
  return destructuredBy(asMethod?.body.body[0] ?? parse(source))
}

/**
 * Someone else's decorator may have replaced a method with a wrapper, so that none of the `versions` that we know of is
 * the one that was written. The source of its class still has that one.
 */
export function hiddenFixturesOf(prototype: object, key: PropertyKey, versions: unknown[]): string[] {
  const source = Function.prototype.toString.call(prototype.constructor)
  if (versions.length === 0 || versions.some((version) => source.includes(String(version)))) return []
  const parsed = parse(source)
  return parsed?.type === 'ClassExpression' ? destructuredBy(findMethod(parsed, key)) : []
}

/** `body`, with the source text that makes Vitest set up `fixtures` for it. */
export function askingFor(fixtures: string[], body: (context: TestContext) => unknown): (context: unknown) => unknown {
  const source = fixtures.length > 0 ? `({ ${fixtures.join(', ')} }) => {}` : '() => {}'
  return Object.assign((context: unknown) => body(context as TestContext), { toString: () => source })
}

function parse(expression: string): types.Node | undefined {
  // Out of its class, a method's `super` and `#private` names are errors that the parser can recover from.
  const parser = library('./babel-parser.cjs')
  return ignoreErrors(() => parser.parseExpression(expression, { sourceType: 'module', errorRecovery: true }))
}

function destructuredBy(node: types.Node | undefined): string[] {
  const first = node && 'params' in node ? node.params[0] : undefined
  const pattern = first?.type === 'AssignmentPattern' ? first.left : first
  if (pattern?.type !== 'ObjectPattern') return []
  return pattern.properties.flatMap((property) => (property.type === 'ObjectProperty' && keyOf(property)) || [])
}
