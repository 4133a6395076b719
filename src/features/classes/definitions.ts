// Follows a name in source text to its definition, through variables, imports and re-exports.
import { readFile } from 'node:fs/promises'
import type { NodePath, types } from '@babel/core'
import { parseProgram, SCRIPT } from './syntax.js'

const PACKAGE = 'vitest-temp-session'
// Stops at a circle of imports or variables.
const MAX_STEPS = 30

/** Vite's resolver. */
export type Resolve = (specifier: string, importer: string) => Promise<{ id: string } | null>

export interface Definition {
  /** The name of one of this package's exports. */
  ownExport?: string
  /** Otherwise, the class, function or other expression. */
  path?: NodePath
}

export class Definitions {
  readonly #programs = new Map<string, NodePath<types.Program> | undefined>()
  readonly #files = new Map<types.Node, string>()

  constructor(private readonly resolve: Resolve) {}

  parse(code: string, file: string): NodePath<types.Program> | undefined {
    const program = parseProgram(code, file)
    this.#programs.set(file, program)
    if (program) this.#files.set(program.node, file)
    return program
  }

  fileOf(path: NodePath): string {
    return this.#files.get(path.scope.getProgramParent().block) as string
  }

  /** Empty if the definition cannot be found. */
  async of(path: NodePath, steps = 0): Promise<Definition> {
    if (!path.node || steps > MAX_STEPS) return {}
    const follow = (next: NodePath | undefined): Promise<Definition> | Definition =>
      next ? this.of(next, steps + 1) : {}
    if (path.isIdentifier()) return follow(path.scope.getBinding(path.node.name)?.path)
    if (path.isVariableDeclarator()) return path.get('id').isIdentifier() ? follow(path.get('init') as NodePath) : {}
    // A type assertion, or type arguments.
    if (path.type.startsWith('TS') && 'expression' in path.node) return follow(path.get('expression') as NodePath)
    if (path.isImportDefaultSpecifier()) return this.#imported(path, 'default', steps)
    if (path.isImportSpecifier()) return this.#imported(path, textOfName(path.node.imported), steps)
    if (path.isMemberExpression() && !path.node.computed) {
      const { path: object } = await follow(path.get('object'))
      const { name } = path.node.property as types.Identifier
      return object?.isImportNamespaceSpecifier() ? this.#imported(object, name, steps) : {}
    }
    return { path }
  }

  #imported(specifier: NodePath, name: string, steps: number): Promise<Definition> {
    const { source } = specifier.parent as types.ImportDeclaration
    return this.#exportOf(source.value, this.fileOf(specifier), name, steps + 1)
  }

  async #exportOf(specifier: string, importer: string, name: string, steps: number): Promise<Definition> {
    if (specifier === PACKAGE) return { ownExport: name }
    const program = steps > MAX_STEPS ? undefined : await this.#load(specifier, importer)
    if (!program) return {}
    const from = (source: types.StringLiteral, other: string): Promise<Definition> =>
      this.#exportOf(source.value, this.fileOf(program), other, steps + 1)
    const local = (variable: string): Promise<Definition> | Definition => {
      const binding = program.scope.getBinding(variable)
      return binding ? this.of(binding.path, steps + 1) : {}
    }

    for (const statement of program.get('body')) {
      if (statement.isExportDefaultDeclaration() && name === 'default') {
        return this.of(statement.get('declaration'), steps + 1)
      }
      if (!statement.isExportNamedDeclaration()) continue
      const { specifiers, source } = statement.node
      if (Object.hasOwn(statement.getOuterBindingIdentifiers(), name)) return local(name)
      const match = specifiers.find(({ exported }) => textOfName(exported) === name)
      if (match?.type === 'ExportSpecifier') return source ? from(source, match.local.name) : local(match.local.name)
    }
    for (const statement of program.node.body) {
      const found = statement.type === 'ExportAllDeclaration' ? await from(statement.source, name) : {}
      if (found.path || found.ownExport) return found
    }
    return {}
  }

  async #load(specifier: string, importer: string): Promise<NodePath<types.Program> | undefined> {
    // Vitest has no test classes, and its files are large.
    const file = (specifier !== 'vitest' && (await this.resolve(specifier, importer))?.id) || ''
    if (!SCRIPT.test(file) || this.#programs.has(file)) return this.#programs.get(file)
    return this.parse(await readFile(file, 'utf8').catch(() => ''), file)
  }
}

function textOfName(name: types.Identifier | types.StringLiteral): string {
  return name.type === 'Identifier' ? name.name : name.value
}
