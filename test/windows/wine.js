// Real Windows Node in a Wine of its own.
import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { npm } from '../support/install.js'
import { need } from '../support/system-packages.js'

export class Wine {
  constructor(workspace) {
    need(['wine', 'wineserver', 'ld'], ['wine', 'wine64', 'binutils'])
    this.workspace = workspace
    this.drive = path.join(workspace, 'wine/drive_c')
    this.env = {
      PATH: process.env.PATH,
      HOME: workspace,
      WINEPREFIX: path.dirname(this.drive),
      WINEDEBUG: '-all',
      // Stops Wine's downloads.
      WINEDLLOVERRIDES: 'mscoree,mshtml=;winemenubuilder.exe=d',
      LC_ALL: 'C.UTF-8',
      NO_COLOR: '1',
    }
    execFileSync('wine', ['winecfg', '-v', 'win10'], { env: this.env, stdio: 'ignore' })
    // Wine 8 lacks this library, without which Vite's native parts do not load.
    const definition = path.join(workspace, 'forwarder.def')
    fs.writeFileSync(definition, 'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n')
    const library = path.join(this.drive, 'windows/system32/bcryptprimitives.dll')
    if (!fs.existsSync(library)) execFileSync('ld', ['-m', 'i386pep', '--shared', '-e', '0', '-o', library, definition])
  }

  /** Installs packages for Windows on drive C, where Linux's `/proc` does not show, and returns the folder. */
  install(name, packages) {
    const folder = path.join(this.drive, name)
    fs.mkdirSync(folder)
    fs.writeFileSync(path.join(folder, 'package.json'), '{ "type": "module" }')
    npm(['install', '--os=win32', '--cpu=x64', '--ignore-scripts', '--no-audit', '--no-fund', ...packages], {
      cwd: folder,
    })
    return folder
  }

  windowsPath(file) {
    return `C:\\${path.relative(this.drive, file).replaceAll('/', '\\')}`
  }

  /** Output goes through a file, as Node under Wine cannot write to a Unix pipe. */
  run(program, args, { cwd, env }) {
    const log = path.join(this.workspace, 'output.log')
    const descriptor = fs.openSync(log, 'w')
    const { status } = spawnSync('wine', [this.windowsPath(program), ...args], {
      cwd,
      env: { ...this.env, ...env },
      stdio: ['ignore', descriptor, descriptor],
      timeout: 300_000,
    })
    fs.closeSync(descriptor)
    return { code: status, output: fs.readFileSync(log, 'utf8').replaceAll('\r', '') }
  }

  /** While the server lives, starts are faster. Without it, every run gets the same process id. */
  restart({ persist }) {
    this.stop()
    if (persist) spawnSync('wineserver', ['-p'], { env: this.env, stdio: 'ignore' })
  }

  stop() {
    for (const flag of ['-k', '-w']) spawnSync('wineserver', [flag], { env: this.env, stdio: 'ignore' })
  }
}
