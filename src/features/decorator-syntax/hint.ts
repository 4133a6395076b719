// A project with a config file or folder of its own gets none of the root config's transforms. A standard decorator
// then fails with a bare SyntaxError, which says nothing of the cause.
import type { TestModule } from 'vitest/node'
import { quote } from '../../core/text.js'

// What V8 says of an `@`, and what Rollup says of one.
const UNEXPECTED_AT_SIGN = /Invalid or unexpected token|Expression expected/

/** `modules` belong to projects that lack the transform. */
export function decoratorHints(modules: readonly TestModule[]): string[] {
  const failed = modules.filter((module) => module.errors().some(({ message }) => UNEXPECTED_AT_SIGN.test(message)))
  return [...new Set(failed.map(({ project }) => project.name))].map(
    (name) =>
      `temp session: a file of the project ${quote(name)} has a syntax error. If that is a standard decorator, add ` +
      "tempSessionPlugin() to that project's own Vitest config: the root config's plugins cannot change its files.",
  )
}
