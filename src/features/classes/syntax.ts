// Reads classes from source text. Nothing at run time knows the line of a method, and `vitest list` on Vitest 5 runs
// nothing at all.
import type { NodePath, types } from '@babel/core'
import type { ParserPlugin } from '@babel/parser'
import { library } from '../../core/disk/libraries.js'

/** The names of the files that {@link parseProgram} can read. */
export const SCRIPT = /\.[cm]?[jt]sx?$/

/** Both count from 1. */
export interface Position {
  line: number
  column: number
}

/** Undefined if `code` has a syntax error, which Vite will report. */
export function parseProgram(code: string, file: string): NodePath<types.Program> | undefined {
  const language: ParserPlugin[] = /\.[cm]?ts$/.test(file) ? ['typescript'] : ['typescript', 'jsx']
  // Each dialect allows some syntax that the other does not.
  for (const dialect of ['decorators', 'decorators-legacy'] as const) {
    const plugins: ParserPlugin[] = [...language, dialect, 'decoratorAutoAccessors', 'deprecatedImportAssert']
    try {
      const ast = library('./babel-parser.cjs').parse(code, { plugins, sourceType: 'module', errorRecovery: true })
      return new (library('./babel-compiler.cjs').File)({}, { code, ast }).path
    } catch {
      // Try the other dialect.
    }
  }
  return undefined
}

export function classesIn(program: NodePath | undefined): NodePath<types.Class>[] {
  const classes: NodePath<types.Class>[] = []
  program?.traverse({ Class: (found) => void classes.push(found) })
  return classes
}

/** As JavaScript names it: a class expression with no name takes that of its variable. */
export function nameOfClass({ node, parent }: NodePath<types.Class>): string {
  if (node.id) return node.id.name
  if (parent.type === 'ExportDefaultDeclaration') return 'default'
  return parent.type === 'VariableDeclarator' && parent.id.type === 'Identifier' ? parent.id.name : ''
}

/** Whether this is a method that has a body, and is neither static, private nor an accessor. */
export function isInstanceMethod(member: types.Node): member is types.ClassMethod {
  return member.type === 'ClassMethod' && member.kind === 'method' && !member.static
}

export function findMethod({ body }: types.Class, name: PropertyKey): types.ClassMethod | undefined {
  return body.body.filter(isInstanceMethod).findLast((method) => keyOf(method) === name)
}

/** The name of a method or property. Undefined if only running the code would tell. */
export function keyOf({ key, computed }: types.ClassMethod | types.ObjectProperty): string | undefined {
  return key.type === 'Identifier' && !computed ? key.name : textOfLiteral(key)
}

export function textOfLiteral(node: types.Node | undefined): string | undefined {
  if (node?.type === 'StringLiteral' || node?.type === 'NumericLiteral') return String(node.value)
  return node?.type === 'TemplateLiteral' && node.quasis.length === 1 ? node.quasis[0]?.value.cooked : undefined
}

export function positionOf({ loc }: types.Node): Position {
  return { line: loc?.start.line ?? 1, column: (loc?.start.column ?? 0) + 1 }
}
