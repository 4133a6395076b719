// The systems that the checks run on. Each has a folder with the packages installed, and runs Node in it.
import { spawnSync } from 'node:child_process'
import path from 'node:path'
import { installNode } from '../support/conda-forge.js'
import { install } from '../support/install.js'

/** Linux or real Windows, with the Node that runs this script. */
export function thisSystem(workspace, { vitest, pool }, packages) {
  // Under CI, Vitest refuses the `only` that a fixture has.
  const { CI: _, ...inherited } = process.env
  return {
    folder: install(path.join(workspace, vitest), packages),
    pool,
    node(args, { cwd, env }) {
      const options = { cwd, env: { ...inherited, NO_COLOR: '1', ...env }, encoding: 'utf8' }
      const { status, stdout, stderr } = spawnSync(process.execPath, args, options)
      return { code: status, output: (stdout + stderr).replaceAll('\r', '') }
    },
    windowsPath: (file) => file,
    localPath: (file) => file,
    // Windows cannot be made to reuse an id, so the workers are given a false one for their parent.
    twiceWithOneProcessId(run) {
      const pose = `Object.defineProperty(process,'ppid',{get:()=>${process.pid}})`
      for (const _ of [1, 2]) run({ NODE_OPTIONS: `--import=data:text/javascript,${pose}` })
    },
  }
}

export function wineSystem(wine, { vitest, node, pool }, packages) {
  const binary = installNode(wine.drive, node, { forWindows: true })
  return {
    folder: wine.install(vitest, packages),
    pool,
    node: (args, options) => wine.run(binary, args, options),
    windowsPath: (file) => wine.windowsPath(file),
    localPath: (file) => path.join(wine.drive, ...file.split('\\').slice(1)),
    twiceWithOneProcessId(run) {
      for (const _ of [1, 2]) {
        wine.restart({ persist: false })
        run({})
      }
      wine.restart({ persist: true })
    },
  }
}
