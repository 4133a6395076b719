// Checks options, so that a slip is refused instead of ignored.
import { isPath, isPlainObject, tagOf } from '../disk/file-tree.js'
import { fold, whyNotPortable } from '../disk/segment.js'
import { TempSessionError } from '../errors.js'
import { STATE } from '../store/layout.js'
import { quote } from '../text.js'
import type {
  Environment,
  TempSession,
  TempSessionFixtureOptions,
  TempSessionOptions,
  TempSessionPluginOptions,
} from './types.js'

/** Says what is wrong with a value, or nothing. */
export type Rule = (value: unknown) => string | undefined
type Rules<Options> = Record<keyof Options, Rule>
type FileOptions = NonNullable<Parameters<TempSession['file']>[0]>

export function mustBe(expected: string, isValid: (value: unknown) => boolean): Rule {
  return (value) => (isValid(value) ? undefined : `it must be ${expected}`)
}

function isTask(value: unknown): boolean {
  return ['test', 'suite'].includes((value as { type?: string } | null)?.type ?? '')
}

function nameProblem(name: unknown): string | undefined {
  if (typeof name !== 'string') return 'it must be a string'
  const problem = fold(name).startsWith(STATE) ? `names that start with ${STATE} are reserved` : whyNotPortable(name)
  return problem && `${problem}. Use one portable path segment, such as 'my_session'`
}

function homeProblem(home: unknown): string | undefined {
  if (typeof home === 'boolean') return undefined
  if (typeof home !== 'string') return 'it must be true, false or the name of a subfolder'
  const problem = home.split('/').map(whyNotPortable).find(Boolean)
  return problem && `${problem}. Use true, or the name of a subfolder, such as 'home'`
}

function environmentProblem(env: unknown): string | undefined {
  if (!isPlainObject(env)) return 'it must be an object of variables, or a function that returns one'
  for (const [name, value] of Object.entries(env)) {
    if (!/^[^=\0]+$/.test(name)) return `${quote(name)} is not a variable's name`
    const isValid = value === undefined || (typeof value === 'string' && !value.includes('\0'))
    if (!isValid) return `${quote(name)} is ${quote(value)}, and must be a string without NUL, or undefined to unset it`
  }
  return undefined
}

const string = mustBe('a string', (value) => typeof value === 'string')
export const boolean = mustBe('true or false', (value) => typeof value === 'boolean')
const cleanup = mustBe("true, false or 'always'", (value) => typeof value === 'boolean' || value === 'always')
const root = mustBe('the path of a folder', isPath)
const source = mustBe('a path or a file URL', (value) => isPath(value) || tagOf(value) === 'URL')

const SESSION_RULES: Rules<TempSessionOptions> = {
  cleanup,
  name: nameProblem,
  root,
  files: mustBe("an object such as { 'a.txt': 'text' }", isPlainObject),
  from: (value) =>
    typeof value === 'function' || tagOf(value) === 'Promise'
      ? 'it must be a path or a file URL. Await it first, or give a function to tempSessionFixture({ from })'
      : source(value),
  cwd: boolean,
  env: (value) => (typeof value === 'function' ? undefined : environmentProblem(value)),
  task: mustBe('the `task` of a test context', isTask),
  home: homeProblem,
}

const FIXTURE_RULES: Rules<TempSessionFixtureOptions> = {
  ...SESSION_RULES,
  from: (value) =>
    typeof value === 'function' ? undefined : source(value) && `${source(value)}, or a function that gives one`,
}

const PLUGIN_RULES: Rules<TempSessionPluginOptions> = {
  cleanup,
  root,
  keepRuns: mustBe(
    'a whole number from 1 up, or Infinity',
    (value) => value === Number.POSITIVE_INFINITY || (Number.isInteger(value) && (value as number) >= 1),
  ),
  auto: boolean,
  capture: boolean,
  attach: mustBe("a list of globs, such as ['**/*.log']", (value) => Array.isArray(value) && value.every(isPath)),
}

export function checkSessionOptions(options: unknown): TempSessionOptions {
  return checkOptions(options, SESSION_RULES, 'tempSession()')
}

export function checkFixtureOptions(options: unknown): TempSessionFixtureOptions {
  return checkOptions(options, FIXTURE_RULES, 'tempSessionFixture()')
}

export function checkPluginOptions(options: unknown): TempSessionPluginOptions {
  return checkOptions(options, PLUGIN_RULES, 'tempSessionPlugin()')
}

export function checkFileOptions(options: unknown): FileOptions {
  return checkOptions<FileOptions>(options, { prefix: string, extension: string }, 'file()')
}

export function checkSourceValue(value: unknown, subject: string): string | URL {
  checkValue(value, source, subject)
  return value as string | URL
}

export function checkEnvironment(env: unknown): Environment {
  checkValue(env, environmentProblem, 'The result of `env`')
  return env as Environment
}

/** Returns a copy with only the options that are set, so that spreading one over another does the right thing. */
export function checkOptions<Options>(options: unknown = {}, rules: Rules<Options>, caller: string): Partial<Options> {
  const valid = (): string => `The options are ${Object.keys(rules).join(', ')}.`
  if (!isPlainObject(options)) {
    throw new TempSessionError(`${caller} takes an object of options, not ${quote(options)}. ${valid()}`)
  }
  const checked: Record<string, unknown> = {}
  for (const [key, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, key)) throw new TempSessionError(`${caller} has no option ${quote(key)}. ${valid()}`)
    if (value === undefined) continue
    checkValue(value, rules[key as keyof Options], `The option \`${key}\` of ${caller}`)
    checked[key] = value
  }
  return checked as Partial<Options>
}

export function checkValue(value: unknown, rule: Rule, subject: string): void {
  const problem = rule(value)
  if (problem) throw new TempSessionError(`${subject} is ${quote(value)}: ${problem}.`)
}
