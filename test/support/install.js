// Installs the packed package outside the checkout, as a user would.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'

export const repository = path.resolve(import.meta.dirname, '../..')

export const isWindows = process.platform === 'win32'
// `npm` itself is a batch file there, which only a shell can start.
const WINDOWS_NPM = path.join(process.execPath, '../node_modules/npm/bin/npm-cli.js')

export function npm(args, options) {
  const [command, ...before] = isWindows ? [process.execPath, WINDOWS_NPM] : ['npm']
  return execFileSync(command, [...before, ...args], { encoding: 'utf8', stdio: 'pipe', ...options })
}

/** A folder that any user can read. */
export function makeWorkspace() {
  // Only the native function expands a short name such as RUNNER~1, which Vite mishandles.
  const workspace = fs.realpathSync.native(fs.mkdtempSync(path.join(os.tmpdir(), 'vts-test-')))
  fs.chmodSync(workspace, 0o755)
  return workspace
}

export function removeWorkspace(workspace) {
  // Tests leave folders that only root could enter as they are.
  if (!isWindows && process.getuid() !== 0) execFileSync('chmod', ['-R', 'u+rwX', workspace])
  fs.rmSync(workspace, { recursive: true })
}

export async function inWorkspace(action) {
  const workspace = makeWorkspace()
  try {
    await action(workspace)
  } finally {
    removeWorkspace(workspace)
  }
}

export function pack(workspace) {
  const output = npm(['pack', '--pack-destination', workspace], { cwd: repository })
  return path.join(workspace, output.trim().split('\n').at(-1))
}

export function install(folder, packages, overrides = {}) {
  fs.mkdirSync(folder)
  // These packages set up their binaries in an install script.
  const manifest = {
    private: true,
    type: 'module',
    overrides,
    allowScripts: { bun: true, esbuild: true, pnpm: true, yarn: false },
  }
  fs.writeFileSync(path.join(folder, 'package.json'), JSON.stringify(manifest))
  npm(['install', '--no-audit', '--no-fund', ...packages], { cwd: folder })
  return folder
}
