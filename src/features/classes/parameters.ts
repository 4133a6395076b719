// Vitest sets up the fixtures that a function destructures, which it learns from the source. A test that stands for
// several methods must therefore read theirs, and show Vitest a source of its own.
import type { TestContext } from 'vitest'
import { outline } from './outline.js'

const COMMENTS = /\/\*[\s\S]*?\*\/|\/\/.*/
const STRINGS = /'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`(?:\\.|[^`\\])*`/
const COMMENTS_AND_STRINGS = new RegExp(`${COMMENTS.source}|${STRINGS.source}`, 'g')
const INNERMOST_BRACKETS = /\([^()[\]{}]*\)|\[[^()[\]{}]*\]|\{[^()[\]{}]*\}/g

/** The names that a function destructures from its first argument. */
export function fixturesOf(method: unknown): string[] {
  return typeof method === 'function' ? fixturesIn(method.toString()) : []
}

/**
 * Someone else's decorator may have replaced a method with a wrapper, so that none of its known `forms` is the one that
 * was written. The source of its class still has that.
 */
export function hiddenFixturesOf(prototype: object, key: PropertyKey, forms: unknown[]): string[] {
  const source = Function.prototype.toString.call(prototype.constructor)
  if (forms.some((form) => source.includes(String(form)))) return []
  const written = outline(source, '').classes[0]?.methods.findLast(({ name }) => name === key)
  return written ? fixturesIn(source.slice(written.start)) : []
}

function fixturesIn(text: string): string[] {
  const source = text.replace(COMMENTS_AND_STRINGS, ' ')
  let rest = /^[^(]*\(\s*\{([\s\S]*)/.exec(source)?.[1] ?? ''
  // Defaults and nested patterns go, until the first brace is the pattern's own end.
  for (
    let shorter = rest.replace(INNERMOST_BRACKETS, '');
    shorter !== rest;
    shorter = rest.replace(INNERMOST_BRACKETS, '')
  ) {
    rest = shorter
  }
  const properties = rest.slice(0, Math.max(rest.indexOf('}'), 0)).split(',')
  return properties.flatMap((property) => /^\s*([\w$\u00a1-\uffff]+)/.exec(property)?.[1] ?? [])
}

/** `body`, as Vitest needs to see it to set up `fixtures`. */
export function askingFor(fixtures: string[], body: (context: TestContext) => unknown): (context: unknown) => unknown {
  const source = fixtures.length > 0 ? `({ ${fixtures.join(', ')} }) => {}` : '() => {}'
  return Object.assign((context: unknown) => body(context as TestContext), { toString: () => source })
}
