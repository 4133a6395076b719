import { execFileSync, spawnSync } from 'node:child_process'

/** The path of a command, or undefined. */
export function which(command) {
  return spawnSync('sh', ['-c', 'command -v "$0"', command], { encoding: 'utf8' }).stdout.trim() || undefined
}

/** Installs Debian's `packages` if one of `commands` is missing. That takes root. */
export function need(commands, packages) {
  if (commands.every(which)) return
  if (process.getuid() !== 0 || !which('apt-get'))
    throw new Error(`These tests need ${packages.join(', ')}. Install that first.`)
  const options = { stdio: ['ignore', 'ignore', 'inherit'], env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } }
  execFileSync('apt-get', ['update'], options)
  execFileSync('apt-get', ['install', '--yes', '--no-install-recommends', ...packages], options)
}
