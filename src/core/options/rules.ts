// The rules for a session's options.
import { isPath, isPlainObject, tagOf } from '../disk/file-tree.js'
import { foldCase, whyNotPortable } from '../disk/segment.js'
import { TempSessionError } from '../errors.js'
import { STATE_FOLDER } from '../store/layout.js'
import { quote } from '../text.js'
import { boolean, checkOptions, checkValue, mustBe, type Rule, type Rules } from './checks.js'
import type { Environment, ProjectDefaults, TempSessionFixtureOptions, TempSessionOptions } from './types.js'

function isTask(value: unknown): boolean {
  return ['test', 'suite'].includes((value as { type?: string } | null)?.type ?? '')
}

function nameProblem(name: unknown): string | undefined {
  if (typeof name !== 'string') return 'it must be a string'
  const problem = foldCase(name).startsWith(STATE_FOLDER)
    ? `names that start with ${STATE_FOLDER} are reserved`
    : whyNotPortable(name)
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

const cleanup = mustBe("true, false or 'always'", (value) => typeof value === 'boolean' || value === 'always')
const root = mustBe('the path of a folder', isPath)
const source: Rule = (value) => {
  if (isPath(value) || tagOf(value) === 'URL') return undefined
  return `it must be a path or a file URL${tagOf(value) === 'Promise' ? '. Await it first' : ''}`
}

/** For the option `ignore`. */
export const globs: Rule = (value) => {
  if (!Array.isArray(value) || !value.every(isPath)) return "it must be a list of globs, such as ['.git', '**/*.log']"
  const negated = value.find((glob) => glob.startsWith('!'))
  if (negated) return `${quote(negated)} is negated. List only what to leave out`
  const outside = value.find((glob) => /^([a-z]:)?[\\/]|^\.\.(\/|$)/i.test(glob))
  return outside && `${quote(outside)} can match nothing. Write it from the folder that is read, with forward slashes`
}

const SESSION_RULES: Rules<TempSessionOptions> = {
  cleanup,
  name: nameProblem,
  root,
  files: mustBe("an object such as { 'a.txt': 'text' }", isPlainObject),
  from: (value) =>
    typeof value === 'function' || tagOf(value) === 'Promise'
      ? 'it must be a path or a file URL. Await it first, or give a function to tempSessionFixture({ from })'
      : source(value),
  ignore: globs,
  cwd: boolean,
  env: (value) => (typeof value === 'function' ? undefined : environmentProblem(value)),
  task: mustBe('the `task` of a test context', isTask),
  home: homeProblem,
}

const FIXTURE_RULES: Rules<TempSessionFixtureOptions> = {
  ...SESSION_RULES,
  from: (value) =>
    typeof value === 'function'
      ? undefined
      : source(value) && 'it must be a path or a file URL, or a function that gives one, as in from: () => template(…)',
}

export const PROJECT_RULES: Rules<ProjectDefaults> = {
  cleanup,
  root,
  keepRuns: mustBe(
    'a whole number from 1 up, or Infinity',
    (value) => value === Number.POSITIVE_INFINITY || (Number.isInteger(value) && (value as number) >= 1),
  ),
}

export function checkSessionOptions(options: unknown): TempSessionOptions {
  return checkOptions(options, SESSION_RULES, 'tempSession()')
}

export function checkFixtureOptions(options: unknown): TempSessionFixtureOptions {
  return checkIgnoreHasFrom(checkOptions(options, FIXTURE_RULES, 'tempSessionFixture()'))
}

export function checkIgnoreHasFrom<Options extends TempSessionFixtureOptions>(options: Options): Options {
  if (!options.ignore || options.from) return options
  throw new TempSessionError(
    'The option `ignore` leaves files out of what `from` copies, and there is no `from`. Add one, or pass `ignore` ' +
      'to the method that needs it, as in snapshot({ ignore }).',
  )
}

export function checkSourceValue(value: unknown, subject: string): string | URL {
  return checkValue(value, source, subject)
}

export function checkEnvironment(env: unknown): Environment {
  return checkValue(env, environmentProblem, 'The result of `env`')
}
