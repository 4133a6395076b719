// The `shell` command: the user's shell, or a command, in a kept session and with the variables that its test had.
import { spawnSync } from 'node:child_process'
import { constants } from 'node:os'
import { remove } from '../core/disk/remove.js'
import { fs, isWindows, lstatIfExists, os, path } from '../core/disk/system.js'
import { codeOf, TempSessionError } from '../core/errors.js'
import type { Environment } from '../core/options/types.js'
import { assign, spellingIn } from '../core/process/env-objects.js'
import { awayFromRealHome } from '../core/process/home.js'
import { type KeptSession, readDetails } from '../core/store/record.js'
import { printable, quote } from '../core/text.js'
import { formatVariables, readVariables } from './variables.js'

// A shell runs or expands what is in these, or reads commands from the file that they name.
const RUN_BY_ANY_SHELL = /^(BASH_ENV|BASH_FUNC_.*|PS4|ZDOTDIR)$/s
// Only an interactive one does so with these, some of which are common names in other programs.
const RUN_BY_INTERACTIVE_SHELL = /^(ENV|MAILPATH|R?PS\d|[RS]?PROMPT(\d|_COMMAND)?)$/
// With the session as its home, a shell would run the startup files in it, which may come from an archive.
const WITHOUT_STARTUP_FILES: Record<string, string[]> = {
  bash: ['--norc'],
  zsh: ['-f'],
  fish: ['--no-config'],
  csh: ['-f'],
  tcsh: ['-f'],
}

/** Returns the exit status. An empty `command` stands for the user's shell. */
export function shell(session: KeptSession, project: string, command: string[]): number {
  if (!lstatIfExists(session.path)?.isDirectory()) {
    throw new TempSessionError(`${quote(session.path)} is no longer a folder. Run its test again, or choose another.`)
  }
  const leftOut = command.length > 0 ? [RUN_BY_ANY_SHELL] : [RUN_BY_ANY_SHELL, RUN_BY_INTERACTIVE_SHELL]
  const { values, shown, warnings } = readVariables(session, project, leftOut)
  const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'vts-shell-'))
  try {
    // This machine can have variables that lead to the real home, and that the test's machine did not have.
    const ofMachine = readDetails(session).hasHome ? awayFromRealHome(project, path.join(scratch, 'npm-')) : {}
    const lines = formatVariables({ ...ofMachine, ...shown })
    const head = `In ${session.path}${lines.length > 0 ? ', with:' : '. No variables are stored for it.'}`
    console.error([head, ...lines, ...warnings].map(printable).join('\n'))
    const variables = { PWD: session.path, ...ofMachine, ...values }
    if (command.length > 0) return run(command, session.path, variables)
    const program = (isWindows ? process.env.ComSpec : process.env.SHELL) || (isWindows ? 'cmd.exe' : '/bin/sh')
    if (lines.length === 0) return run([program], session.path, variables)
    // Its history would otherwise be saved in the session.
    const withHistory = { ...variables, HISTFILE: path.join(scratch, 'history') }
    return run([program, ...(WITHOUT_STARTUP_FILES[path.basename(program)] ?? [])], session.path, withHistory)
  } finally {
    remove(scratch)
  }
}

function run([program = '', ...args]: string[], cwd: string, variables: Environment): number {
  const env = { ...process.env }
  for (const [name, value] of Object.entries(variables)) assign(env, spellingIn(env, name), value)
  // The terminal sends Ctrl-C to the command too, which decides whether to end.
  process.on('SIGINT', () => {})
  const { status, signal, error } = spawnSync(program, args, { cwd, env, stdio: 'inherit' })
  if (!error) return status ?? 128 + constants.signals[signal as NodeJS.Signals]
  const fix = 'Give a program and then its arguments. For a pipe or a script, use `-- sh -c` and a quoted command.'
  console.error(`vitest-temp-session: Cannot run ${quote(program)} (${codeOf(error)}). ${fix}`)
  return codeOf(error) === 'ENOENT' ? 127 : 126
}
