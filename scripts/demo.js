// Runs fixtures/demo in a real Vitest, then checks on disk that exactly the expected directories were kept.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'

const EXPECTED = ['tests_site_SiteTestCase_testKeptOnRequest', 'tests_site_fails_on_purpose']

const CHANGES = [
  '+ dist/about.html ← src/build.ts:10',
  '~ dist/home.html ← src/build.ts:10',
  '- dist/images/ ← src/build.ts:6',
  '- dist/old.html ← src/build.ts:6',
  '    pages/home.md',
]
const CHANGED_LINE = '-<h1>Home</h1>'

const repository = path.resolve(import.meta.dirname, '..')
const root = fs.mkdtempSync(path.join(os.tmpdir(), 'demo-'))
const report = path.join(root, 'report.json')
const vitest = path.join(repository, 'node_modules/vitest/vitest.mjs')
const options = {
  cwd: path.join(repository, 'fixtures/demo'),
  env: { ...process.env, TEMP_SESSION_ROOT: root, TEMP_SESSION_CLEANUP: '' },
  encoding: 'utf8',
}

console.log("One test, 'fails on purpose', fails deliberately to show what is kept.")
const { stderr } = spawnSync(
  process.execPath,
  [vitest, 'run', '--reporter=default', '--reporter=json', `--outputFile.json=${report}`],
  { ...options, stdio: ['ignore', 'inherit', 'pipe'] },
)
console.error(stderr)

const printed = ['show', 'diff'].map((command) => {
  const { stdout } = spawnSync(process.execPath, [path.join(repository, 'dist/cli.js'), command, 'on purpose'], options)
  console.log(`$ npx vitest-temp-session ${command} 'on purpose'\n${stdout}`)
  return stdout
})

const folders = (parent) => fs.readdirSync(parent, { withFileTypes: true }).filter((entry) => entry.isDirectory())
const inside = (entry) => folders(path.join(entry.parentPath, entry.name))
const sessions = folders(root).flatMap(inside).flatMap(inside)
const kept = sessions.map(({ name }) => name).filter((name) => name !== '.temp-session')
const { numFailedTests, numPassedTests } = JSON.parse(fs.readFileSync(report, 'utf8'))

const listsChanges =
  CHANGES.every((line) => stderr.includes(line)) && printed[0].includes(CHANGES[0]) && printed[1].includes(CHANGED_LINE)

if (listsChanges && kept.sort().join() === EXPECTED.join() && numFailedTests === 1 && numPassedTests === 4) {
  console.log(`The demo worked: that failure was deliberate, and exactly the two expected directories were kept.`)
  console.log(`Look around in ${root}, and delete it when you are done.`)
} else {
  console.error(`The demo went wrong: ${numFailedTests} failed, and it kept [${kept}] instead of [${EXPECTED}].`)
  if (!listsChanges)
    console.error(`The failure, \`show\` or \`diff\` lacks one of ${[...CHANGES, CHANGED_LINE].join(', ')}.`)
  process.exitCode = 1
}
