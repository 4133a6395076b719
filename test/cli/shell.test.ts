import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { blocksOf, read, sectionsOf } from '../support/examples.js'
import { filesIn, names, Project, readJson, target } from '../support/project'

const SECRET = 'secret-of-the-job'
const FAILURE = 'cannot deploy to $(touch pwned) `touch pwned` with a token of 24 characters\n'
const CLI = path.join(target.folder, 'node_modules/vitest-temp-session/dist/cli.js')
const FORKS = ['--pool=forks']

const sh = (project, script, options) => project.spawn('sh', ['-ec', script], options).done
const recordOf = (session) => path.join(session, '../.temp-session/records', `${path.basename(session)}.json`)

describe('a failure in CI, packed and unpacked as the manual says', () => {
  const manual = sectionsOf(read('docs/debugging.md')).CI
  const ci = new Project('cli/deploy')
  // `npx` stands in for the real one, which would ask the registry if it did not find the package.
  const laptop = new Project('cli/deploy', { files: { '../bin/npx': `shift; exec '${target.node}' '${CLI}' "$@"` } })
  const root = path.join(laptop.base, 'sessions')
  const env = {
    PATH: `${laptop.base}/bin:${process.env.PATH}`,
    DEPLOY_TOKEN: 'token-of-the-user',
    SHOP_OFFLINE: '1',
    SHOP_HOME: laptop.base,
  }
  let trip
  let session

  beforeAll(async () => {
    // The job's name is in the session's, and must not become a reference there.
    const job = { TEMP_SESSION_ROOT: `${ci.base}/kept`, DEPLOY_TOKEN: SECRET, JOB: 'production', SHOP_OFFLINE: '1' }
    expect((await ci.run(FORKS, { env: job })).output).toContain(FAILURE)
    await sh(ci, /(?<=run: )mkdir .*/.exec(manual)[0], { env: job })
    fs.renameSync(path.join(ci.folder, 'sessions.tgz'), path.join(laptop.folder, 'sessions.tgz'))
    fs.rmSync(path.join(ci.folder, 'bin'), { recursive: true })
    fs.chmodSync(path.join(laptop.base, 'bin/npx'), 0o755)
    trip = await sh(laptop, blocksOf(manual, 'sh').at(-1), { env })
    session = laptop.keptPaths(root).find((each) => each.endsWith('production'))
  })

  test('`shell` gives the same failure, and nothing is written to the real home', () => {
    expect(trip, trip.output).toMatchObject({ code: 3, stdout: expect.stringContaining('deploys to production') })
    expect(trip.stderr.endsWith(FAILURE), trip.stderr).toBe(true)
    expect(names(laptop.base)).toEqual(['app', 'bin', 'sessions', 'tmp'])
    expect([filesIn(session), names(laptop.osTemp)]).toEqual([['site/index.html'], []])
    expect(fs.readFileSync(path.join(session, '../home/.shop-history'), 'utf8')).toBe('deployed deploy\n'.repeat(2))
  })

  test('`show` and `shell` print the variables, and no inherited value is stored or printed', () => {
    for (const text of [trip.stdout, trip.stderr]) {
      expect(text).toContain(`  HOME=${path.dirname(session)}/home\n`)
      expect(text).toContain(`  PATH=${laptop.folder}/bin:\${PATH}\n`)
      expect(text).toMatch(/ {2}SHOP_AUTH=Bearer \$\{DEPLOY_TOKEN}\n.*unset .*SHOP_OFFLINE/s)
    }
    expect(trip.stderr).toMatch(/unset .*SHOP_HOME/)
    expect(trip.output).not.toContain(env.DEPLOY_TOKEN)
    const stored = execFileSync('gzip', ['-dc', path.join(laptop.folder, 'sessions.tgz')], { encoding: 'utf8' })
    expect([stored.includes('SHOP_AUTH'), stored.includes(SECRET)]).toEqual([true, false])
  })

  test('a value that this machine lacks is named', async () => {
    const { stdout, stderr } = await laptop.cli(['shell', session, '--', 'printenv', 'SHOP_AUTH'])
    expect([stdout, stderr]).toEqual(['Bearer \n', expect.stringContaining('lacks the value of DEPLOY_TOKEN')])
  })

  test('`show` and `diff` say that files have changed, but only where they have', async () => {
    for (const command of ['show', 'diff']) {
      expect((await laptop.cli([command, session])).stderr).toBe('')
      expect((await laptop.cli([command, `${session}/../home`])).stderr).toContain('Files have changed since')
    }
  })

  test('`list`, `path`, `show` and `diff` find it by its root, by its path and from inside', async () => {
    const printedInCi = session.replace(root, '/runner/sessions')
    const inside = { cwd: path.join(session, 'site') }
    const fromAnywhere = { cwd: laptop.osTemp }
    for (const [args, options] of [
      [['deploy_deploys', '--root', root], fromAnywhere],
      [[printedInCi, '--root', '../sessions']],
      [[`${session}/`], fromAnywhere],
      [[path.relative(laptop.folder, `${laptop.projectFolder(root)}/latest/${path.basename(session)}/site`)]],
      [[], inside],
      [['deploy_deploys'], { cwd: path.join(session, '../home') }],
    ]) {
      const [listed, found, shown, diff] = await Promise.all(
        ['list', 'path', 'show', 'diff'].map((command) => laptop.cli([command, ...args], options)),
      )
      expect([listed.stdout.match(/^ {4}\S+$/gm), found.stdout], args.join()).toEqual([
        [`    ${session}`],
        `${session}\n`,
      ])
      expect([shown.stdout, diff]).toMatchObject([expect.stringContaining(`\n${session}\n`), { code: 0, output: '' }])
    }
  })

  test('`clean` reaches it in none of those ways', async () => {
    const results = await Promise.all([
      laptop.cli(['clean', '--root', root]),
      laptop.cli(['clean'], { cwd: session }),
      laptop.cli(['clean', session]),
    ])
    expect(results.map(({ code, stdout }) => stdout || code)).toEqual(['Nothing removed.\n', 'Nothing removed.\n', 2])
    expect(laptop.kept(root)).toEqual(['deploy_deploys_to_production', 'home'])
  })

  test('a root that projects share shows no other project', async () => {
    expect(await laptop.cli(['path', '--root', `${ci.base}/kept`])).toMatchObject({ code: 1, stdout: '' })
  })
})

describe('shell', () => {
  const scenario = `import fs from 'node:fs'
    import { test } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    const keep = (name, options) => test(name, () => tempSession({ name, cleanup: false, ...options }).list())
    keep('home', { home: true, files: { '.bashrc': 'touch ~/pwned' } })
    keep('plain')
    process.env.FROM_DOTENV = 'loaded-secret'
    keep('dotenv', { env: { AUTH: 'user:' + process.env.FROM_DOTENV } })
    keep('short', { env: ({ shortPath }) => ({ SOCKETS: shortPath + '/sockets' }) })
    for (const name of ['crafted', 'renamed', 'linked']) keep(name, { env: { A: 'a' } })
    keep('edited', { files: { a: 'one' } })`
  const project = new Project(undefined, { scenario })
  const shell = (name, ...command) => project.cli(['shell', project.keptPath(name), '--', ...command])
  const editRecord = (name, changes) => {
    const file = recordOf(project.keptPath(name))
    fs.writeFileSync(file, JSON.stringify({ ...readJson(file), ...changes }))
  }
  beforeAll(() => project.runGreen(FORKS))

  test('says first that no variables are stored, and passes the arguments on as they are', async () => {
    const session = project.keptPath('plain')
    expect(await shell('plain', 'sh', '-c', 'echo "$PWD" "$@" >&2', 'sh', '--root', '$HOME', '--')).toMatchObject({
      code: 0,
      stderr: `In ${session}. No variables are stored for it.\n${session} --root $HOME --\n`,
    })
  })

  test("exits with the command's status", async () => {
    const commands = [['sh', '-c', 'exit 7'], ['sh', '-c', 'kill -TERM $$'], ['./no such program']]
    const results = await Promise.all(commands.map((command) => shell('plain', ...command)))
    expect(results.map(({ code }) => code)).toEqual([7, 143, 127])
    expect(results[2].stderr).toContain("Cannot run './no such program' (ENOENT)")
  })

  test("opens the user's shell, which runs no startup file of the session and leaves no history there", async () => {
    const commands = 'echo "$0 $HOME $PWD"; npm config get prefix; rm -r .npm'
    // On a terminal it would be interactive by itself.
    project.write({ '../bin/bash': '#!/bin/sh\nexec bash "$@" -i', commands })
    fs.chmodSync(path.join(project.base, 'bin/bash'), 0o755)
    const home = project.keptPath('home')
    const env = { SHELL: `${project.base}/bin/bash`, NPM_CONFIG_UPDATE_NOTIFIER: 'false' }
    const { stdout } = await sh(project, `'${target.node}' '${CLI}' shell '${home}' < commands`, { env })
    expect([stdout, names(home)]).toEqual([`bash ${home} ${home}\n${home}/.npm-global\n`, ['.bashrc']])
  })

  test('a value that was loaded into the environment later is not stored either', () => {
    const { variables } = readJson(recordOf(project.keptPath('dotenv')))
    expect(variables).toEqual({ AUTH: ['user:', { inherited: 'FROM_DOTENV' }] })
  })

  test('a `shortPath` is stored as the session, since its link is in no archive', async () => {
    expect((await shell('short', 'printenv', 'SOCKETS')).stdout).toBe(`${project.keptPath('short')}/sockets\n`)
  })

  test('nothing in a record is run by a shell, or leads out of the root', async () => {
    const variables = {
      BASH_ENV: ['$(touch pwned)'],
      PROMPT_COMMAND: ['touch pwned'],
      PS1: ['$(touch pwned)'],
      SHELL: ['/bin/false'],
      UP: [{ inRun: '../../..' }],
      ON: [{ inRun: 'crafted' }, '/../../../..'],
      BAD: [7],
      TEXT: ['\x1b[2J'],
    }
    editRecord('crafted', { variables })
    const command = `echo 'echo "[$UP$ON$BAD]"' | '${target.node}' '${CLI}' shell crafted`
    const { stdout, stderr } = await sh(project, command, { env: { SHELL: '/bin/bash' } })
    expect([stdout, names(project.keptPath('crafted'))]).toEqual(['[]\n', []])
    expect(stderr.match(/(?<=Left out )\w+/g)).toEqual(['BASH_ENV', 'PROMPT_COMMAND', 'PS1', 'UP', 'ON', 'BAD'])
    expect(stderr).toContain(String.raw`TEXT=\u001b[2J`)

    const ofCommand = await shell('crafted', 'bash', '-c', 'echo "[$BASH_ENV] $PROMPT_COMMAND"')
    expect([ofCommand.stdout, names(project.keptPath('crafted'))]).toEqual(['[] touch pwned\n', []])

    editRecord('renamed', { name: '../../../crafted' })
    expect(await project.listed(['renamed'])).toMatchObject([{ name: 'renamed', reason: 'interrupted' }])

    const linked = project.keptPath('linked')
    fs.rmdirSync(linked)
    fs.symlinkSync(project.folder, linked)
    expect(await shell('linked', 'pwd')).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining('no longer a folder'),
    })
  })

  test('an edit of the same size counts as a change, and a new time does not', async () => {
    const file = path.join(project.keptPath('edited'), 'a')
    const warningAfter = async (text) => {
      fs.writeFileSync(file, text)
      fs.utimesSync(file, 1, 1)
      return (await project.cli(['show', 'edited'])).stderr
    }
    expect([await warningAfter('two'), await warningAfter('one')]).toEqual([
      expect.stringContaining('changed since'),
      '',
    ])
  })
})
