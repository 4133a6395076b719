// Other versions of Node, as conda-forge builds them.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { which } from './system-packages.js'

/** Installs Node under `folder`, unless it is there, and returns the binary. */
export function installNode(folder, version, { forWindows = false } = {}) {
  const prefix = path.join(folder, `node-${version}`)
  const binary = path.join(prefix, forWindows ? 'node.exe' : 'bin/node')
  if (fs.existsSync(binary)) return binary
  if (!which('micromamba')) throw new Error(`These tests get Node ${version} with micromamba. Install that first.`)
  const source = ['--override-channels', '--channel=conda-forge', ...(forWindows ? ['--platform=win-64'] : [])]
  execFileSync('micromamba', ['create', '--yes', '--quiet', '--prefix', prefix, ...source, `nodejs=${version}`], {
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  return binary
}
