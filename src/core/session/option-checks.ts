// Checks options against rules, so that a misspelt name or a wrong value gives an error instead of being ignored.
import { isPlainObject } from '../disk/file-tree.js'
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import { warn } from '../vitest/warnings.js'

/** Says what is wrong with a value, or nothing. */
export type Rule = (value: unknown) => string | undefined
export type Rules<Options> = Record<keyof Options, Rule>

export function mustBe(expected: string, isValid: (value: unknown) => boolean): Rule {
  return (value) => (isValid(value) ? undefined : `it must be ${expected}`)
}

export const string = mustBe('a string', (value) => typeof value === 'string')
export const boolean = mustBe('true or false', (value) => typeof value === 'boolean')

/** Returns a copy without the options that are undefined, so that they override nothing when it is spread. */
export function checkOptions<Options>(options: unknown = {}, rules: Rules<Options>, caller: string): Partial<Options> {
  const valid = (): string => `The options are ${Object.keys(rules).join(', ')}.`
  if (!isPlainObject(options)) {
    throw new TempSessionError(`${caller} takes an object of options, not ${quote(options)}. ${valid()}`)
  }
  const checked: Record<string, unknown> = {}
  for (const [key, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, key)) throw new TempSessionError(`${caller} has no option ${quote(key)}. ${valid()}`)
    if (value === undefined) continue
    checked[key] = checkValue(value, rules[key as keyof Options], `The option \`${key}\` of ${caller}`)
  }
  return checked as Partial<Options>
}

export function checkValue<Value>(value: unknown, rule: Rule, subject: string): Value {
  const problem = rule(value)
  if (problem) throw new TempSessionError(`${subject} is ${quote(value)}: ${problem}.`)
  return value as Value
}

/**
 * Like {@link checkOptions}, for functions whose released versions accept an unknown option, such as one copied from a
 * call of `node:fs`. Such an option gets a warning instead of an error.
 */
export function knownOptions<Options>(caller: string, options: unknown, rules: Rules<Options>): Partial<Options> {
  const names = Object.keys(rules).join(', ')
  const fix = names ? `It takes an object with ${names}.` : 'With these arguments, it takes no options.'
  if (!isPlainObject(options)) {
    if (options !== undefined) warnOfIgnored(caller, quote(options), fix)
    return {}
  }
  const known: Record<string, unknown> = {}
  for (const [key, value] of Object.entries(options)) {
    const isHowItWorks = key === 'recursive' && value === true
    if (Object.hasOwn(rules, key)) known[key] = value
    else if (value !== undefined && !isHowItWorks) warnOfIgnored(caller, `the option ${quote(key)}`, fix)
  }
  return checkOptions<Options>(known, rules, caller)
}

export function warnOfIgnored(caller: string, what: string, fix: string): void {
  warn(undefined, `temp session: ${caller} ignored ${what}. ${fix}`)
}

/** Whether a function's second and third arguments are the index and the array that `map` or `forEach` passes. */
export function isFromArrayMethod(second: unknown, third: unknown): boolean {
  return typeof second === 'number' && Array.isArray(third)
}
