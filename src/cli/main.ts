#!/usr/bin/env node
import { createRequire } from 'node:module'
import { parseArgs } from 'node:util'
import { codeOf, messageOf } from '../core/errors.js'
import { printable, quote } from '../core/text.js'
import { clean, list, listAsJson, newestPath } from './commands.js'
import { findProjectFolders } from './locate.js'

const HELP = `Usage: vitest-temp-session <command> [--root <folder>]

Commands:
  list [--json]    show the kept sessions, newest first
  path [text]      print the newest kept path whose test or name contains the text
  clean            remove the finished runs
  help             show this help

They cover the project that they are run in, and those under that folder.

Options:
  --all            for list and clean: every project in the root, deleted ones too
  --root <folder>  the root that the tests used (default: TEMP_SESSION_ROOT, or else
                   the default root and those that the plugin has seen)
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

class UsageError extends Error {}

function main(): string {
  // `parseArgs` would refuse an unknown option too, but with advice about positional arguments.
  for (const token of parseArgs({ options: OPTIONS, strict: false, tokens: true }).tokens) {
    if (token.kind === 'option' && !Object.hasOwn(OPTIONS, token.name)) {
      throw new UsageError(`${quote(token.rawName)} is not an option.`)
    }
  }
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true })
  if (values.version) return createRequire(import.meta.url)('../package.json').version
  if (values.help || positionals[0] === 'help') return HELP

  const [command, ...operands] = positionals
  if (command !== 'list' && command !== 'path' && command !== 'clean') {
    throw new UsageError(`${command ? `${quote(command)} is not a command` : 'No command'}. Use list, path or clean.`)
  }
  const extra = operands[command === 'path' ? 1 : 0]
  if (extra !== undefined) throw new UsageError(`Unexpected argument ${quote(extra)} for ${command}.`)
  if (values.json && command !== 'list') throw new UsageError('--json goes with list only.')
  if (values.all && command === 'path') throw new UsageError('--all goes with list and clean only.')
  // With `$DIR` unset, `clean --root "$DIR"` must not fall back to the default root.
  if (values.root === '') throw new UsageError('--root is empty. Give it a folder, or leave it out.')

  const projectFolders = findProjectFolders(
    process.cwd(),
    values.root ?? process.env.TEMP_SESSION_ROOT,
    values.all ?? false,
  )
  if (command === 'list') return values.json ? listAsJson(projectFolders) : list(projectFolders, values.all ?? false)
  if (command === 'path') return newestPath(projectFolders, operands[0] ?? '')
  const { report, warnings } = clean(projectFolders)
  for (const warning of warnings) console.error(warning)
  if (warnings.length > 0) process.exitCode = 1
  return report
}

try {
  console.log(main())
} catch (error) {
  const isUsage = error instanceof UsageError || codeOf(error).startsWith('ERR_PARSE_ARGS')
  console.error(`vitest-temp-session: ${printable(messageOf(error))}${isUsage ? `\n\n${HELP}` : ''}`)
  process.exitCode = isUsage ? 2 : 1
}
