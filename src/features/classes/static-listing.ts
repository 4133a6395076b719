// `vitest list` on 5, and editors, find tests by parsing a file for `describe` and `test`, without running it.
// So each `describeClass(` gets a function that is never called and spells its tests out, mapped to the methods' lines.
import { readFile } from 'node:fs/promises'
import { classNear, type Outline, type OutlinedMethod, outline, type Position } from './outline.js'

const SCRIPT = /\.[cm]?[jt]sx?$/
const OPENING = '...(() => describe('
const MAX_BASES = 20

type Resolve = (source: string, importer: string) => Promise<{ id: string } | null>

/** For Vitest's cache of transforms, where `false` keeps a file out. Its listing depends on its classes' other files. */
export function cacheKeyOf({ sourceCode }: { sourceCode: string }): false | undefined {
  return sourceCode.includes('describeClass(') ? false : undefined
}

export async function spellOutClasses(
  code: string,
  id: string,
  resolve: Resolve,
): Promise<{ code: string; map: string } | undefined> {
  const file = id.replace(/\?.*$/, '')
  // The plugin may be listed twice.
  if (!code.includes('describeClass(') || !SCRIPT.test(file) || code.includes(`describeClass(${OPENING}`))
    return undefined
  if (file.includes('/node_modules/') || !/import\s[^'"]*\bdescribeClass\b|\.describeClass\(/.test(code))
    return undefined
  const source = outline(code, file)
  const { default: MagicString, SourceMap } = await import('magic-string')
  const result = new MagicString(code)
  // That parser takes any call of a name that starts with `test` for a test. `@([testCase][0](…))` has no name.
  for (const { start, args, end } of source.classes.flatMap(({ testCaseCalls }) => testCaseCalls))
    result.appendLeft(start, '([').appendLeft(args, '][0]').appendLeft(end, ')')
  // Each spelt-out call starts a line of its own: here by its number in the result.
  const origins = new Map<number, Position>()
  let addedLines = 0
  for (const call of source.calls) {
    const methods = await methodsOf(call.name, call.line, source, file, resolve)
    const tests = [...methods.values()].filter(({ name, testCase }) => testCase || name.startsWith('test'))
    const lines = tests.map(
      ({ name, testCase }) =>
        `test${testCase?.mode ? `.${testCase.mode}` : ''}(${literal(testCase?.title ?? name)}, () => {});`,
    )
    result.appendLeft(call.offset, `${OPENING}${literal(call.name)}, () => {\n${[...lines, '}), []), '].join('\n')}`)
    for (const [index, test] of tests.entries())
      origins.set(call.line + addedLines + index, test.line > 0 ? test : call)
    addedLines += lines.length + 1
  }
  const map = result.generateDecodedMap({ source: file, includeContent: true, hires: 'boundary' })
  for (const [line, origin] of origins) map.mappings[line] = [[0, 0, origin.line - 1, origin.column - 1]]
  return { code: result.toString(), map: new SourceMap(map).toString() }
}

// The parser takes a title as it stands between the quotes.
function literal(text: string): string {
  const mark = ['"', "'"].find((candidate) => !text.includes(candidate))
  return mark && !/[\\\n]/.test(text) ? mark + text + mark : JSON.stringify(text)
}

/** Inherited ones first. Those from another file have no line. */
async function methodsOf(
  name: string,
  line: number,
  source: Outline,
  file: string,
  resolve: Resolve,
  depth = 0,
): Promise<Map<string, OutlinedMethod>> {
  const found = name === 'default' ? source.classes.at(-1) : classNear(source, name, line)
  const imported = found ? undefined : source.imports.get(name)
  if (depth > MAX_BASES) return new Map()
  if (imported) {
    const other = (await resolve(imported.from, file))?.id ?? ''
    const code = await readFile(other, 'utf8').catch(() => '')
    const methods = await methodsOf(
      imported.name,
      Number.POSITIVE_INFINITY,
      outline(code, other),
      other,
      resolve,
      depth + 1,
    )
    return new Map([...methods].map(([key, method]) => [key, { ...method, line: 0 }]))
  }
  const methods = found?.base
    ? await methodsOf(found.base, found.line, source, file, resolve, depth + 1)
    : new Map<string, OutlinedMethod>()
  for (const method of found?.methods ?? []) {
    methods.set(method.name, { ...method, testCase: method.testCase ?? methods.get(method.name)?.testCase })
  }
  return methods
}
