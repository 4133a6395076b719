// Lays out a stand-in for a user's installation, outside the checkout and readable by any user.
// `npm run test:matrix` brings real ones instead, through TEST_TARGET.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'

const repository = path.resolve(import.meta.dirname, '../..')

function linkOrCopy(from, to) {
  const entry = fs.lstatSync(from)
  if (entry.isSymbolicLink()) return fs.symlinkSync(fs.readlinkSync(from), to)
  if (entry.isDirectory()) {
    fs.mkdirSync(to, { recursive: true })
    for (const name of fs.readdirSync(from)) {
      if (!name.startsWith('.vite')) linkOrCopy(path.join(from, name), path.join(to, name))
    }
    return
  }
  try {
    fs.linkSync(from, to)
  } catch {
    fs.copyFileSync(from, to)
  }
}

function install() {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'vts-test-')))
  fs.chmodSync(folder, 0o755)
  linkOrCopy(path.join(repository, 'node_modules'), path.join(folder, 'node_modules'))
  for (const entry of ['dist', 'package.json']) {
    fs.cpSync(path.join(repository, entry), path.join(folder, 'node_modules/vitest-temp-session', entry), {
      recursive: true,
    })
  }
  fs.mkdirSync(path.join(folder, 'projects'))
  linkOrCopy(process.execPath, path.join(folder, 'node'))
  return { folder, node: path.join(folder, 'node'), args: [], type: 'module' }
}

export default function setup({ provide }) {
  if (process.env.TEST_TARGET) return provide('target', JSON.parse(process.env.TEST_TARGET))
  const target = install()
  provide('target', target)
  return () => {
    // Tests leave folders that cannot be entered.
    if (process.getuid() !== 0) execFileSync('chmod', ['-R', 'u+rwX', path.join(target.folder, 'projects')])
    fs.rmSync(target.folder, { recursive: true })
  }
}
