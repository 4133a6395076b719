// Programs as conda-forge builds them, such as other versions of Node.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { which } from './system-packages.js'

export function installFromCondaForge(prefix, ...args) {
  if (!which('micromamba')) throw new Error(`This gets ${args.at(-1)} with micromamba. Install that first.`)
  const source = ['--override-channels', '--channel=conda-forge']
  execFileSync('micromamba', ['create', '--yes', '--quiet', '--prefix', prefix, ...source, ...args], {
    stdio: ['ignore', 'ignore', 'inherit'],
  })
}

/** Installs Node under `folder`, unless it is there, and returns the binary. */
export function installNode(folder, version, { forWindows = false } = {}) {
  const prefix = path.join(folder, `node-${version}`)
  const binary = path.join(prefix, forWindows ? 'node.exe' : 'bin/node')
  const platform = forWindows ? ['--platform=win-64'] : []
  if (!fs.existsSync(binary)) installFromCondaForge(prefix, ...platform, `nodejs=${version}`)
  return binary
}
