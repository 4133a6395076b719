// Checks options against rules, so that a misspelt name or a wrong value gives an error instead of being ignored.
import { isPlainObject } from '../disk/file-tree.js'
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'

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
