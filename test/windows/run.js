// Runs the packed package on Node for Windows.
//
//   npm run test:windows [-- <text in a check's title>]    on Linux: under Wine
//   npm run test:windows -- --prepare <folder>             on Linux: saves the tarball and Linux's results there
//   npm run test:windows -- --from <folder>                on Windows: the targets for this version of Node
import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { inWorkspace, isWindows, pack } from '../support/install.js'
import { CHECKS, COMPARED } from './checks.js'
import { thisSystem, wineSystem } from './systems.js'
import { Wine } from './wine.js'

const ONLY_ON_WINDOWS = 'paths, names and removal as only Windows has them'
// A covering selection: each version and pool appears once.
const TARGETS = [
  { vitest: '3.2', node: '20', pool: 'forks', checks: [ONLY_ON_WINDOWS, 'the verdicts'] },
  { vitest: '4.1', node: '22', pool: 'forks', checks: Object.keys(CHECKS) },
  { vitest: '5', node: '22', pool: 'threads', checks: [ONLY_ON_WINDOWS, 'capture'] },
]

const { values, positionals } = parseArgs({
  options: { prepare: { type: 'string' }, from: { type: 'string' } },
  allowPositionals: true,
})
const isWanted = (target, title) => `${target.vitest} ${title}`.includes(positionals[0] ?? '')
const targets = TARGETS.filter(({ node }) => !isWindows || process.versions.node.startsWith(`${node}.`))
  .map((target) => ({ ...target, checks: target.checks.filter((title) => isWanted(target, title)) }))
  .filter(({ checks }) => checks.length > 0)

const packagesFor = ({ vitest }, folder) => [
  path.join(folder, 'package.tgz'),
  `vitest@${vitest}`,
  'rimraf@5',
  'tempy@3',
]

/** Writes package.tgz, and linux.json with what the compared checks return here. */
function prepare(workspace, folder) {
  fs.mkdirSync(folder, { recursive: true })
  fs.copyFileSync(pack(workspace), path.join(folder, 'package.tgz'))
  const results = {}
  for (const target of targets) {
    const titles = target.checks.filter((title) => title in COMPARED)
    if (titles.length === 0) continue
    const linux = thisSystem(workspace, target, packagesFor(target, folder))
    for (const title of titles) results[`${target.vitest} ${title}`] = COMPARED[title](linux)
  }
  fs.writeFileSync(path.join(folder, 'linux.json'), JSON.stringify(results))
}

function check(folder, systemFor) {
  const onLinux = JSON.parse(fs.readFileSync(path.join(folder, 'linux.json'), 'utf8'))
  const tally = { passed: 0, failed: 0 }
  for (const target of targets) {
    const windows = systemFor(target, packagesFor(target, folder))
    for (const title of target.checks) {
      const label = `Windows Node ${target.node}, Vitest ${target.vitest}, ${target.pool}: ${title}`
      try {
        assert.deepEqual(CHECKS[title](windows), onLinux[`${target.vitest} ${title}`])
        tally.passed++
        console.log(`ok      ${label}`)
      } catch (error) {
        tally.failed++
        console.log(`FAILED  ${label}\n${error.stack}`)
      }
    }
  }
  console.log(`windows: ${tally.passed} passed, ${tally.failed} failed`)
  process.exitCode = tally.failed > 0 || tally.passed === 0 ? 1 : 0
}

function checkUnderWine(workspace) {
  prepare(workspace, workspace)
  const wine = new Wine(workspace)
  try {
    wine.restart({ persist: true })
    check(workspace, (target, packages) => wineSystem(wine, target, packages))
  } finally {
    wine.stop()
  }
}

if (isWindows !== Boolean(values.from)) throw new Error('On Windows, and only there, pass --from <prepared folder>.')
await inWorkspace((workspace) => {
  if (values.prepare) prepare(workspace, path.resolve(values.prepare))
  else if (values.from) check(path.resolve(values.from), (target, packages) => thisSystem(workspace, target, packages))
  else checkUnderWine(workspace)
})
