// Finds classes and their methods in source text, TypeScript or not. Nothing at run time knows a method's line, and a
// static listing of tests runs nothing at all. Tokens are enough for that, and work on every version of Vite.
import type { Token } from 'js-tokens'
import { library } from '../../core/disk/libraries.js'

export interface Position {
  /** From 1. */
  line: number
  /** From 1. */
  column: number
}

interface Word extends Position {
  type: Token['type']
  value: string
  /** Its offset in the source. */
  start: number
}

export interface OutlinedMethod extends Position {
  name: string
  /** The offset of its name. */
  start: number
  /** From `@testCase`, as far as that is written out in literals. */
  testCase?: { title?: string; mode?: string }
}

export interface OutlinedClass extends Position {
  name: string
  base?: string
  methods: OutlinedMethod[]
  /** Each `@testCase(…)`: the offsets of its name, its arguments and its end. */
  testCaseCalls: { start: number; args: number; end: number }[]
}

export interface Outline {
  classes: OutlinedClass[]
  /** Each `describeClass(Name`, with the offset just after its bracket. */
  calls: (Position & { name: string; offset: number })[]
  /** By local name. */
  imports: Map<string, { name: string; from: string }>
}

type JsTokens = { default: (code: string, options: { jsx: boolean }) => Iterable<Token> }

const BLANK = ['WhiteSpace', 'LineTerminatorSequence', 'SingleLineComment', 'MultiLineComment', 'HashbangComment']
const MODIFIERS = ['async', 'public', 'private', 'protected', 'override', 'static', 'get', 'set', '*']

export function tokenize(code: string, jsx = false): Iterable<Token> {
  // The build puts this file beside the entries.
  return library<JsTokens>('./js-tokens.cjs').default(code, { jsx })
}

export function outline(code: string, file: string): Outline {
  const words = wordsOf(code, file.endsWith('x'))
  const found: Outline = { classes: [], calls: [], imports: new Map() }
  for (const [index, word] of words.entries()) {
    const [previous, next, third] = [words[index - 1], words[index + 1], words[index + 2]]
    if (word.type !== 'IdentifierName' || !next || !third) continue
    if (word.value === 'class' && previous?.value !== '.' && (next.type === 'IdentifierName' || next.value === '{')) {
      found.classes.push(readClass(words, index, found.imports))
    } else if (word.value === 'import' && previous?.value !== '.') readImport(words, index, found.imports)
    else if (word.value === 'describeClass' && next.value === '(' && third.type === 'IdentifierName') {
      const name = third.value === 'class' ? (words[index + 3]?.value ?? '') : third.value
      found.calls.push({ name, offset: next.start + 1, line: word.line, column: word.column })
    }
  }
  return found
}

/** The class of that name that is declared last before `line`, or else first after it. */
export function classNear({ classes }: Outline, name: string, line: number): OutlinedClass | undefined {
  const named = classes.filter((candidate) => candidate.name === name)
  return named.findLast((candidate) => candidate.line <= line) ?? named[0]
}

function wordsOf(code: string, jsx: boolean): Word[] {
  const words: Word[] = []
  let [start, line, lineStart] = [0, 1, 0]
  for (const { type, value } of tokenize(code, jsx)) {
    if (!BLANK.includes(type)) words.push({ type, value, start, line, column: start - lineStart + 1 })
    for (const { index } of value.matchAll(/\n/g)) [line, lineStart] = [line + 1, start + index + 1]
    start += value.length
  }
  return words
}

/** The index after the bracket that closes the one at `index`. */
function afterBrackets(words: Word[], index: number, opening = /^[([{]$/, closing = /^[)\]}]$/): number {
  let depth = 0
  let at = index
  do {
    const value = words[at++]?.value ?? ''
    if (opening.test(value)) depth++
    else if (closing.test(value)) depth -= value.length
  } while (depth > 0 && at < words.length)
  return at
}

function readClass(words: Word[], index: number, imports: Outline['imports']): OutlinedClass {
  const valueAt = (at: number): string => words[at]?.value ?? ''
  const { line, column } = words[index] as Word
  const isNamed = !['{', 'extends'].includes(valueAt(index + 1))
  const name = valueAt(isNamed ? index + 1 : index - 2)
  let base: string | undefined
  let at = index + 1
  while (at < words.length && valueAt(at) !== '{') {
    if (valueAt(at) === 'extends') base = valueAt(at + 1)
    at = valueAt(at) === '<' ? afterBrackets(words, at, /^<$/, /^>+$/) : afterBrackets(words, at)
  }
  const body = words.slice(at + 1, afterBrackets(words, at) - 1)
  return { name, base, line, column, ...readMembers(body, imports) }
}

function readMembers(body: Word[], imports: Outline['imports']): Pick<OutlinedClass, 'methods' | 'testCaseCalls'> {
  const methods: OutlinedMethod[] = []
  const testCaseCalls: OutlinedClass['testCaseCalls'] = []
  const valueAt = (at: number): string => body[at]?.value ?? ''
  const startAt = (at: number): number => body[at]?.start ?? 0
  let lead: { testCase?: OutlinedMethod['testCase']; isPlain: boolean } | undefined
  for (let at = 0; at < body.length; ) {
    const word = body[at] as Word
    if (word.value === '@') {
      const start = startAt(at + 1)
      for (at += 2; valueAt(at) === '.'; ) at += 2
      const end = valueAt(at) === '(' ? afterBrackets(body, at) : at
      lead ??= { isPlain: true }
      if ([valueAt(at - 1), imports.get(valueAt(at - 1))?.name].includes('testCase')) {
        lead.testCase = readTestCase(body.slice(at + 1, end))
        if (end > at) testCaseCalls.push({ start, args: startAt(at), end: startAt(end - 1) + 1 })
      }
      at = end
    } else if (MODIFIERS.includes(word.value) && !['(', '=', ';', ':'].includes(valueAt(at + 1))) {
      lead ??= { isPlain: true }
      if (['static', 'get', 'set'].includes(word.value)) lead.isPlain = false
      at++
    } else {
      const afterTypes = valueAt(at + 1) === '<' ? afterBrackets(body, at + 1, /^<$/, /^>+$/) : at + 1
      const isName = word.type === 'IdentifierName' || word.type === 'StringLiteral'
      // A call in a field's initialiser has no body after it.
      const isMethod =
        isName && valueAt(afterTypes) === '(' && ['{', ':'].includes(valueAt(afterBrackets(body, afterTypes)))
      if (isMethod && lead?.isPlain !== false) {
        const { start, line, column } = word
        methods.push({ name: textOf(word), start, line, column, testCase: lead?.testCase })
      }
      lead = undefined
      at = afterBrackets(body, at)
    }
  }
  return { methods, testCaseCalls }
}

function readTestCase(args: Word[]): OutlinedMethod['testCase'] {
  const [first, second] = args
  const isTitle = first && /StringLiteral|NoSubstitutionTemplate/.test(first.type) && second?.value !== '+'
  const mode = args.find(
    ({ value }, index) => ['skip', 'only', 'todo'].includes(value) && args[index + 2]?.value === 'true',
  )
  return { title: isTitle ? textOf(first) : undefined, mode: mode?.value }
}

function readImport(words: Word[], index: number, imports: Outline['imports']): void {
  const clause: string[] = []
  let at = index + 1
  for (; /^[\w${},]+$/.test(words[at]?.value ?? ''); at++) clause.push((words[at] as Word).value)
  const from = words[at]
  if (clause.pop() !== 'from' || from?.type !== 'StringLiteral') return
  for (const [position, local] of clause.entries()) {
    const name = position === 0 ? 'default' : clause[position - 1] === 'as' ? (clause[position - 2] as string) : local
    imports.set(local, { name, from: textOf(from) })
  }
}

function textOf({ type, value }: Word): string {
  return type === 'IdentifierName' ? value : value.slice(1, -1).replace(/\\(['"`\\])/g, '$1')
}
