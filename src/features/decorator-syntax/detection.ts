// Decides whether a file is worth parsing. Babel takes seconds for a large bundle, and most have an `@` in some string.
import { library } from '../../core/disk/libraries.js'

// These two only save time: most files have no `@` outside comment lines, package names and e-mail addresses.
const COMMENT_LINES = /^[ \t]*(\/\/|\/\*|\* )(?!.*\*\/\s*\S).*$/gm
const POSSIBLE_DECORATOR = /(?<![\w'"`/])@|(?<=\*\/|\b(export|default|return|static))@/

/** Whether `code`, which is JavaScript, has an `@` outside strings, comments and regular expressions. */
export function mayHaveDecorator(code: string): boolean {
  if (!code.includes('@') || !POSSIBLE_DECORATOR.test(code.replace(COMMENT_LINES, ''))) return false
  try {
    for (const { type, value } of library('./js-tokens.cjs').default(code, { jsx: true })) {
      // The tokenizer knows only the syntax that Node can run.
      if (type === 'Invalid' && value === '@') return true
    }
    return false
  } catch {
    // Its regular expressions overflow the stack on a string with millions of escapes. The parser decides then.
    return true
  }
}
