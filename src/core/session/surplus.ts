// Arguments that a function does not take. They were once ignored, so they are warnings and not errors.
import { isPlainObject } from '../disk/file-tree.js'
import { quote } from '../text.js'
import { warn } from '../vitest/messages.js'
import { checkOptions, type Rule } from './options.js'

export function warnOfIgnored(caller: string, what: string, fix: string): void {
  warn(undefined, `temp session: ${caller} ignored ${what}. ${fix}`)
}

export function warnOfSurplus(caller: string, args: unknown[], expected: number, fix = 'Remove it.'): void {
  if (args.length <= expected || isFromArrayMethod(args)) return
  const surplus = args.slice(expected).find((value) => value !== undefined)
  if (surplus !== undefined) warnOfIgnored(caller, `an argument that it does not take, ${quote(surplus)}`, fix)
}

/** Whether these are the value, index and array that `map` or `forEach` passes. */
export function isFromArrayMethod(args: unknown[]): boolean {
  return args.length === 3 && typeof args[1] === 'number' && Array.isArray(args[2])
}

/** The options that `rules` know, checked. Anything else is a warning. */
export function knownOptions<Options>(
  caller: string,
  options: unknown,
  rules: Record<keyof Options, Rule>,
): Partial<Options> {
  if (options === undefined) return {}
  const fix = `It takes an object with ${Object.keys(rules).join(', ')}.`
  if (!isPlainObject(options)) {
    warnOfIgnored(caller, quote(options), fix)
    return {}
  }
  const known = Object.entries(options).filter(([key, value]) => {
    if (!Object.hasOwn(rules, key) && value !== undefined) warnOfIgnored(caller, `the option ${quote(key)}`, fix)
    return Object.hasOwn(rules, key)
  })
  return checkOptions<Options>(Object.fromEntries(known), rules, caller)
}
