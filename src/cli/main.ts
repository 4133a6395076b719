#!/usr/bin/env node
import { createRequire } from 'node:module'
import { parseArgs } from 'node:util'
import { contains } from '../core/disk/paths.js'
import { codeOf, messageOf } from '../core/errors.js'
import { printable, quote } from '../core/text.js'
import { clean, list, listAsJson, newestSession, type Output } from './commands.js'
import { diff } from './diff.js'
import { findProjectFolders } from './locate.js'
import { scopeOf } from './scope.js'
import { shell } from './shell.js'
import { show } from './show.js'

const HELP = `Usage: vitest-temp-session <command> [--root <folder>]

Commands:
  list [text]      show the kept sessions whose test or name contains the text
  path [text]      print the path of the newest of those
  show [text]      print its test, its error and all of its changes
  diff [text]      print a patch from its set-up to its kept files
  shell [text] [-- command]
                   open your shell in it, or run the command, with its variables
  clean            remove the finished runs
  help             show this help

They cover the project that they are run in, and those under that folder. The text
can also be a session's path. Inside a kept session, that one is the default.

Options:
  --json           for list: print JSON
  --all            for list and clean: every project in the root, deleted ones too
  --root <folder>  the root that the tests used, or one that you have unpacked (default:
                   TEMP_SESSION_ROOT, or else the default root and those that the
                   plugin has seen)
  -h, --help       show this help
  -v, --version    show the version

Example, with npm:
  cd "$(npx vitest-temp-session path 'builds')"`

const OPTIONS = {
  all: { type: 'boolean' },
  json: { type: 'boolean' },
  root: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const

const COMMANDS = ['list', 'path', 'show', 'diff', 'shell', 'clean']

class UsageError extends Error {}

function main(): Output {
  // `parseArgs` would refuse an unknown option too, but with advice about positional arguments.
  for (const token of parseArgs({ options: OPTIONS, strict: false, tokens: true }).tokens) {
    if (token.kind === 'option' && !Object.hasOwn(OPTIONS, token.name)) {
      throw new UsageError(`${quote(token.rawName)} is not an option.`)
    }
  }
  const { values, positionals, tokens } = parseArgs({ options: OPTIONS, allowPositionals: true, tokens: true })
  if (values.version) return { lines: [createRequire(import.meta.url)('../package.json').version] }
  if (values.help || positionals[0] === 'help') return { lines: [HELP] }

  const [command = '', ...operands] = positionals
  if (!COMMANDS.includes(command)) {
    const problem = command ? `${quote(command)} is not a command` : 'No command'
    throw new UsageError(`${problem}. Use one of: ${COMMANDS.join(', ')}.`)
  }
  const terminator = tokens.findIndex(({ kind }) => kind === 'option-terminator')
  const afterTerminator = terminator < 0 ? 0 : tokens.length - 1 - terminator
  const toRun = command === 'shell' ? operands.splice(operands.length - afterTerminator) : []
  const extra = operands[command === 'clean' ? 0 : 1]
  if (extra !== undefined) throw new UsageError(`Unexpected argument ${quote(extra)} for ${command}.`)
  if (values.json && command !== 'list') throw new UsageError('--json goes with list only.')
  if (values.all && command !== 'list' && command !== 'clean')
    throw new UsageError('--all goes with list and clean only.')
  // With `$DIR` unset, `clean --root "$DIR"` must not fall back to the default root.
  if (values.root === '') throw new UsageError('--root is empty. Give it a folder, or leave it out.')

  const { all = false, json, root } = values
  if (command === 'clean') {
    const output = clean(findProjectFolders(process.cwd(), root ?? process.env.TEMP_SESSION_ROOT, all))
    if (output.warnings.length > 0) process.exitCode = 1
    return output
  }
  const scope = scopeOf(operands[0] ?? '', root, all)
  if (command === 'list') return { lines: [json ? listAsJson(scope) : list(scope, all)] }
  const session = newestSession(scope)
  const project = scope.projectFolders.find(({ folder }) => contains(folder, session.path))?.project ?? ''
  if (command === 'path') return { lines: [session.path] }
  if (command === 'show') return show(session, project)
  if (command === 'diff') return diff(session, process.stdout.isTTY)
  process.exitCode = shell(session, project, toRun)
  return { lines: [] }
}

// One line at a time, or a slow reader would leave all of a large diff in memory.
async function print(lines: Iterable<string>): Promise<void> {
  // The callback below gets each error too.
  process.stdout.on('error', () => {})
  for (const line of lines) {
    const error = await new Promise((resolve) => process.stdout.write(`${line}\n`, resolve))
    // A reader such as `head` has closed the pipe.
    if (codeOf(error) === 'EPIPE') return
    if (error) throw error
  }
}

try {
  const { lines, warnings = [] } = main()
  await print(lines)
  for (const warning of warnings) console.error(warning)
} catch (error) {
  const isUsage = error instanceof UsageError || codeOf(error).startsWith('ERR_PARSE_ARGS')
  console.error(`vitest-temp-session: ${printable(messageOf(error))}${isUsage ? `\n\n${HELP}` : ''}`)
  process.exitCode = isUsage ? 2 : 1
}
