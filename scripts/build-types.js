// Writes the declaration files. tsc makes one for each source file, and we keep those that the public types import.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'

const TSC = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const FOLDER = 'dist/types'
const ENTRIES = [`${FOLDER}/index.d.ts`, `${FOLDER}/plugin/plugin.d.ts`]

export function buildTypes() {
  // `npm run typecheck` does the checking.
  execFileSync(process.execPath, [TSC, '--noCheck'], { stdio: 'inherit' })

  const args = [TSC, '--ignoreConfig', '--listFilesOnly', '--module', 'nodenext', ...ENTRIES]
  const listed = execFileSync(process.execPath, args, { encoding: 'utf8' }).split(/\r?\n/)
  const imported = new Set(listed.map((file) => path.resolve(file)))
  // In reverse, a folder comes after its contents.
  for (const name of fs.readdirSync(FOLDER, { recursive: true }).sort().reverse()) {
    const entry = path.resolve(FOLDER, name)
    const isNeeded = name.endsWith('.d.ts') ? imported.has(entry) : fs.readdirSync(entry).length > 0
    if (!isNeeded) fs.rmSync(entry, { recursive: true })
  }
}
