// Builds the package, and lays out a stand-in for a user's installation, outside the checkout and readable by any
// user. `npm run test:matrix` brings real ones instead, through TEST_TARGET.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { makeWorkspace, npm, removeWorkspace, repository } from './install.js'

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

function build() {
  npm(['run', '--silent', 'build'], { cwd: repository, stdio: 'inherit' })
}

function copyPackage(folder) {
  const installed = path.join(folder, 'node_modules/vitest-temp-session')
  fs.rmSync(installed, { recursive: true, force: true })
  for (const entry of ['dist', 'src', 'package.json']) {
    fs.cpSync(path.join(repository, entry), path.join(installed, entry), { recursive: true })
  }
}

// Under root, the tests run Node as another user, who cannot enter root's home. Node is copied only if that user cannot
// start it, because a copy does not find shared libraries that lie beside the original.
function nodeForAnyUser(folder) {
  const isReachable =
    process.getuid() !== 0 || spawnSync(process.execPath, ['--version'], { uid: 1, gid: 1 }).status === 0
  if (isReachable) return process.execPath
  linkOrCopy(process.execPath, path.join(folder, 'node'))
  return path.join(folder, 'node')
}

function install() {
  // First, so that a failed build leaves no workspace behind.
  build()
  const folder = makeWorkspace()
  linkOrCopy(path.join(repository, 'node_modules'), path.join(folder, 'node_modules'))
  copyPackage(folder)
  fs.mkdirSync(path.join(folder, 'projects'))
  const warmScript = path.join(folder, 'warm-process.mjs')
  fs.copyFileSync(path.join(import.meta.dirname, 'warm-process.mjs'), warmScript)
  return { folder, node: nodeForAnyUser(folder), args: [], type: 'module', warmScript }
}

export default function setup(project) {
  if (process.env.TEST_TARGET) return project.provide('target', JSON.parse(process.env.TEST_TARGET))
  const target = install()
  project.provide('target', target)
  project.onTestsRerun(() => {
    build()
    copyPackage(target.folder)
  })
  return () => removeWorkspace(target.folder)
}
