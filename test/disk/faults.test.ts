import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { failures, listingOf, names, Project, readJson } from '../support/project'

const withFaults = (scenario) => new Project('disk/faults', { test: { setupFiles: 'inject.ts' }, scenario })
const ownErrorOnly = [expect.stringMatching(/^Error: own error/)]

test('busy files are retried under fake timers, and a refused rename loses nothing', async () => {
  const project = withFaults()
  const result = await project.run(['busy-files'])
  expect(failures(result), result.output).toEqual(['moving back is retried', 'moving back fails for good'])
  expect(project.kept()).toEqual(['.temp-session-left-aside', 'moved-back'])
  for (const session of project.keptPaths()) {
    expect(names(session)).toEqual(['a'])
    expect(result.output).toContain(`${session}\n`)
  }
  expect(result.output).not.toContain('could not')
})

test('a removal that fails for good is a warning, results stand, and a later run finishes it', async () => {
  const stuck = `import { tempSession, test } from 'vitest-temp-session'
    // EBUSY is also what \`rmdir\` says about a mount point.
    faults.rmdirSync = (target) => target.endsWith('/mounted') && 'EBUSY'
    const files = { 'mounted/theirs': '', ours: '' }
    test('passes', ({ tmp }) => void tmp.write(files))
    test('fails', () => {
      tempSession({ cleanup: 'always' }).write(files)
      throw new Error('own error')
    })`
  const project = withFaults()
  project.write({ 'stuck.test.ts': stuck })
  const { tests, stderr } = await project.run(['stuck'])
  expect([tests.passes.status, tests.fails.failureMessages]).toEqual(['passed', ownErrorOnly])
  for (const name of ['stuck_passes', 'stuck_fails']) {
    expect(stderr).toContain(`could not remove ${project.keptPath(name)}: EBUSY`)
    expect(fs.readdirSync(project.keptPath(name), { recursive: true })).toEqual(['mounted', 'mounted/theirs'])
  }
  await project.runGreen(['busy-files', '-t', 'hard links'], { only: ['a disk with no hard links'] })
  expect(project.kept()).toEqual([])
})

test('a full disk leaves nothing half-made, and costs no kept directory', async () => {
  const project = withFaults()
  const result = await project.run(['full-disk'])
  expect(failures(result), result.output).toEqual(['full at the record'])
  expect(result.tests['full at the record'].failureMessages).toEqual(ownErrorOnly)
  expect(result.stderr).toMatch(/could not record .* listed as interrupted: ENOSPC/)
  expect((await project.cli(['path'])).stdout).toBe(`${project.keptPath('full-disk_full_at_the_record')}\n`)
})

test('a removal lets the event loop run, so that a stream can close', async () => {
  const scenario = `import fs from 'node:fs'
    import { test } from 'vitest-temp-session'
    test('ends with stream.end()', ({ tmp }) => {
      const stream = fs.createWriteStream(tmp.write('log', ''))
      // As on Windows, where an open file resists.
      faults.unlinkSync = () => !stream.closed && 'EBUSY'
      stream.end('last line')
    })`
  const project = withFaults(scenario)
  expect((await project.runGreen()).stderr).toBe('')
  expect(project.kept()).toEqual([])
})

test('on a disk that loses what is written, opening a session fails and does not hang', async () => {
  const scenario = `import { expect, test } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    test('a rename loses the folder, as in workerd', () => {
      globalThis.faults = { renameSync: () => 'IGNORED' }
      expect(() => tempSession().path).toThrow(/none of 1000 folders.*TEMP_SESSION_ROOT/)
    })
    test('every name is taken', () => {
      globalThis.faults = { linkSync: () => 'EEXIST' }
      expect(() => tempSession().path).toThrow(/refused 1000 names.*TEMP_SESSION_ROOT/)
    })`
  await withFaults(scenario).runGreen(['--testTimeout=60000'])
})

test('what vanishes from the source during a copy is skipped', async () => {
  expect((await withFaults().runGreen(['vanishing'])).stderr).toBe('')
})

test('as on Windows, junctions stand in for links to folders, and reserved names are refused', async () => {
  const project = withFaults()
  await project.runGreen(['windows'], { env: { POSE_AS: 'win32' } })
  expect(project.kept()).toEqual(['windows_latest_becomes_a_junction'])
  expect(fs.readlinkSync(path.join(project.projectFolder(), 'latest'))).toBe(project.runs()[0])
})

test('as on macOS, names ignore case, and a run is known to be over without /proc', async () => {
  const project = withFaults()
  project.isCold = true
  const run = () => project.runGreen(['macos'], { env: { POSE_AS: 'darwin' } })
  await run()
  const [first] = project.runs()
  expect(readJson(path.join(first, '.temp-session/run.json'))).not.toHaveProperty('pidStart')
  // With nothing kept any more, the run goes as soon as a later one can tell that it is over.
  fs.rmdirSync(project.keptPath('macos_keeps'))
  await run()
  expect([fs.existsSync(first), project.runs().length]).toEqual([false, 1])
})

test('on a disk that ignores case, another spelling in the set-up is no change', async () => {
  const result = await new Project('disk/case-blind', { test: { setupFiles: 'ignore-case.ts' } }).run()
  expect(failures(result), result.output).toEqual(Array(5).fill(expect.stringMatching(/^fails after/)))
  for (const title of failures(result)) expect(listingOf(result, title), title).toEqual(['  src/a', '  src/b'])
})
