import { expect, test } from 'vitest'
import { failures, isBun, isVitest3, Project } from '../support/project'

test('no spy sees the package, or is disturbed by it', async () => {
  await new Project('disk/system').runGreen(['spies-after-import', '--pool=forks'])
})

test('no spy sees it that was in place before it was imported', async () => {
  const project = new Project('disk/system')
  await project.runGreen(['spies-before-import', '--pool=forks'])
  expect(project.kept()).toEqual(['spies-before-import_keeps'])
})

test('stubs of `process` and `Buffer` do not reach it', async () => {
  const scenario = `import { expect, test, vi } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    test('stubs of \`process\` and \`Buffer\` do not reach it, and a stubbed environment gets its variables', () => {
      vi.stubGlobal('process', { env: {} }).stubGlobal('Buffer', undefined)
      try {
        const seen = tempSession({ files: { a: 'é' }, env: { PORT: '80' } }).run((each) => [each.tree(), process.env.PORT])
        tempSession().run((each) => each.writeJson(each.file(), {}))
        expect([...seen, process.env.PORT]).toEqual([{ a: 'é' }, '80', undefined])
      } finally {
        vi.unstubAllGlobals()
      }
    })`
  await new Project(undefined, { scenario }).runGreen(['--pool=forks'])
})

test('an unused feature loads no library', async () => {
  const scenario = `import { expect, test } from 'vitest'
    import { tempSession } from 'vitest-temp-session'
    test('a session with files loads no library', () => {
      const Module = process.getBuiltinModule('node:module')
      const { _load: load } = Module
      const loaded = []
      Module._load = (name, ...rest) => load(name, ...rest, loaded.push(name))
      const session = tempSession({ files: { a: '' } })
      session.remove(session.write('b', session.redact(session.list().join())))
      session.writeJson('c', 1)
      expect(loaded).toEqual([])
      session.copy('folder')
      Module._load = load
      expect(loaded).toContain('fs-extra')
    })`
  await new Project('disk/system', { scenario }).runGreen(['--pool=forks'])
})

test.skipIf(isBun)("sessions work under Node's permission model", async () => {
  const project = new Project('disk/system')
  project.write({
    'vitest.config.mjs': `const flag = ['--permission', '--experimental-permission'].find((name) => process.allowedNodeEnvironmentFlags.has(name))
      const execArgv = [flag, '--allow-fs-read=*', '--allow-fs-write=${project.osTemp}/*', '--no-warnings']
      export default { test: ${isVitest3 ? '{ poolOptions: { forks: { execArgv } } }' : '{ execArgv }'} }`,
  })
  const result = await project.run(['permission', '--pool=forks'])
  expect(failures(result), result.output).toEqual(['fails'])
  expect([project.kept(), project.read('permission_fails', 'a')]).toEqual([['permission_fails'], 'kept'])
})
