import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { describe, expect, test } from 'vitest'
import { asUser, isMatrix, names, Project, withShortTempDir } from '../support/project'

// In namespaces of its own, so that nothing outside this command sees the mount.
const MOUNT = ['--user', '--map-root-user', '--mount', 'sh', '-c', 'mount -t tmpfs -o size=20m small "$0" && exec "$@"']
const canMount = spawnSync('unshare', [...MOUNT, os.tmpdir(), 'true'], asUser).status === 0

// `SIMULATE=1` tries what a machine that may not mount gets.
const isReal = canMount && !process.env.SIMULATE

describe(`on a ${isReal ? 'real' : 'simulated'} volume of 20 MB`, () => {
  test.for([
    ['session', undefined],
    ['finally', { capture: true }],
    ...(isMatrix ? ['session', 'hook'] : []).map((way) => [way, { capture: true }]),
  ])('repeated broken runs leave healthy tests passing: %s, %o', async ([WAY, plugin]) => {
    const project = withShortTempDir(new Project('store/small-volume', { plugin }))
    const env = { WAY, VOLUME: project.osTemp }
    const command = ['drive.mjs', project.vitest]
    const simulated = { ...env, NODE_OPTIONS: `--require=${project.folder}/simulate.cjs` }
    const { stdout, stderr } = await (isReal
      ? project.spawn('unshare', [...MOUNT, project.osTemp, ...project.node, ...command], { env })
      : project.startNode(command, { env: simulated })
    ).done
    expect(stderr).toBe('')
    const runs = JSON.parse(stdout)

    expect(runs.pop().errors).toEqual(Array(45).fill(''))
    for (const { errors, kept, output, freeBytes } of runs) {
      expect(errors).toEqual(Array(15).fill(['Error: broken build', 'Error: broken build', '']).flat())
      expect([kept[0], kept.length >= 12, freeBytes > 4_500_000]).toEqual(['builds 0', true, true])
      expect(output).toMatch(/not kept \(test failed\): low disk space\n.*\n {2}\+ (out-\w+\/)?bundle/)
      expect(output).not.toContain('could not')
    }
  })
})

describe('on a disk that stays low', () => {
  const scenario = `import fs from 'node:fs'
    import os from 'node:os'
    import { test } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    const fail = (...sessions) => {
      for (const session of sessions) fs.writeFileSync(session.resolve('out'), '')
      throw new Error('broke')
    }
    test('first', () => fail(tempSession(), tempSession()))
    test('second', () => fail(tempSession()))
    test('cleanup off', () => fail(tempSession({ cleanup: false })))
    test('asks', () => { const session = tempSession(); session.keep(); fail(session) })
    test('passes', () => { tempSession().list() })
    test.for([1, 2])('captured %i', () => {
      fs.writeFileSync(os.tmpdir() + '/out', '')
      throw new Error('broke')
    })
    test('no session', () => {})`
  const files = { 'low.cjs': "require('node:fs').statfsSync = () => ({ bsize: 1, blocks: 100, bavail: 24 })" }
  const low = ({ folder }) => ({ env: { NODE_OPTIONS: `--require=${folder}/low.cjs` } })

  test('the first failure is kept, and so is what was asked for', async () => {
    const project = new Project(undefined, { scenario, files })
    const { tests, output } = await project.run([], low(project))
    expect(project.kept()).toEqual(['scenario_asks', 'scenario_cleanup_off', 'scenario_first', 'scenario_first-2'])
    expect(tests.second.meta).toEqual({})
    expect(output).toContain(
      'temp session not kept (test failed): low disk space\n' +
        `Free some space for ${project.root}, or set TEMP_SESSION_ROOT to another disk.\n  + out\n`,
    )
    expect(await project.listed()).toHaveLength(4)
  })

  test('with `capture`, the first failure is kept too', async () => {
    const project = new Project(undefined, { scenario, files, plugin: { capture: true } })
    await project.run(['-t', 'captured'], low(project))
    expect(project.keptPaths().map((session) => [path.basename(session), ...names(session)])).toEqual([
      ['scenario_captured_1', 'out'],
    ])
  })

  test.for([
    ['passes', undefined],
    ['no session', {}],
  ])(
    'a run in which only `%s` runs removes finished runs at its start, with the plugin %o',
    async ([title, plugin]) => {
      const project = new Project(undefined, { scenario, files, plugin })
      await project.run(['-t', 'second'])
      fs.mkdirSync(path.join(project.projectFolder(), 'saved'))
      expect(project.kept()).toEqual(['scenario_second'])
      await project.runGreen(['-t', title], { ...low(project), only: [title] })
      expect(names(project.projectFolder()).filter((name) => !/^\d+-/.test(name))).toEqual(['saved'])
      expect(project.kept()).toEqual([])
    },
  )
})
