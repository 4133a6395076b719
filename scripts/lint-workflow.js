// Checks the GitHub workflow with actionlint.
import { spawnSync } from 'node:child_process'
import path from 'node:path'
import { installFromCondaForge } from '../test/support/conda-forge.js'
import { inWorkspace } from '../test/support/install.js'

await inWorkspace((workspace) => {
  const prefix = path.join(workspace, 'tools')
  installFromCondaForge(prefix, 'shellcheck', 'actionlint')
  // It checks the shell steps only if it finds shellcheck.
  const env = { ...process.env, PATH: path.join(prefix, 'bin') + path.delimiter + process.env.PATH }
  process.exitCode = spawnSync('actionlint', ['.github/workflows/test.yml'], { env, stdio: 'inherit' }).status ?? 1
})
