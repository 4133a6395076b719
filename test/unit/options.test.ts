import path from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { TempSessionError } from '../../src/core/errors'
import { checkFixtureOptions, checkSessionOptions } from '../../src/core/options/rules'
import { settingsFor } from '../../src/core/options/settings'
import { providedOptions } from '../../src/core/vitest/internals'
import { checkPluginOptions } from '../../src/plugin/options'

vi.mock('../../src/core/vitest/internals', { spy: true })

describe('a session refuses', () => {
  test.for([
    [
      'a misspelt option',
      { cleanUp: false },
      "no option 'cleanUp'. The options are cleanup, name, root, files, from, ignore, cwd, env, task, home.",
    ],
    ['an unknown `cleanup`', { cleanup: 'never' }, "is 'never': it must be true, false or 'always'"],
    ['a name that leads upwards', { name: '../x' }, 'contains a path separator'],
    ['a name with a slash', { name: 'a/b' }, 'contains a path separator'],
    ['a name with a backslash', { name: 'a\\b' }, 'contains a path separator'],
    ['an empty name', { name: '' }, 'it is empty'],
    ['the name ..', { name: '..' }, 'ends with a dot'],
    ["a device's name", { name: 'CON' }, 'Windows reserves it'],
    ["a device's name with an extension", { name: 'nul.txt' }, 'Windows reserves it'],
    ['a name with a colon', { name: 'a:b' }, 'Windows forbids'],
    ['a name with a newline', { name: 'a\nb' }, "'a\\nb': it contains a control character"],
    ['a name of 256 bytes', { name: 'é'.repeat(128) }, 'longer than 255 bytes'],
    ['the name of our own folder', { name: '.Temp-Session' }, 'reserved'],
    ['a number as a name', { name: 1 }, 'must be a string'],
    ['an empty `root`', { root: '' }, 'the path of a folder'],
    ['an array as `files`', { files: [] }, 'is an array: it must be an object'],
    ['a number as `from`', { from: 1 }, 'a path or a file URL'],
    ['a string as `cwd`', { cwd: 'yes' }, 'true or false'],
    ['a number in `env`', { env: { PORT: 80 } }, "'PORT' is 80, and must be a string"],
    ['a bad name in `env`', { env: { 'A=B': '' } }, "'A=B' is not a variable's name"],
    ['a `home` outside it', { home: '../x' }, 'the name of a subfolder'],
    ['a number as `home`', { home: 1 }, 'the name of a subfolder'],
    ['a `task` that is none', { task: {} }, 'the `task` of a test context'],
    ['a string as its options', 'db', "takes an object of options, not 'db'"],
    ['null as its options', null, 'takes an object of options, not null'],
  ])('%s', ([, options, message]) => {
    expect(() => checkSessionOptions(options)).toThrow(TempSessionError)
    expect(() => checkSessionOptions(options)).toThrow(message)
    expect(() => checkFixtureOptions(options)).toThrow(message)
  })
})

describe('the plugin refuses', () => {
  test.for([
    ["a session's option", { name: 'x' }, 'The options are cleanup, root, keepRuns, auto, capture, attach.'],
    ['one glob as `attach`', { attach: '*.log' }, 'a list of globs'],
    ['a number as `capture`', { capture: 1 }, 'true or false'],
    ['one folder as `folders`', { capture: { folders: 'tmp' } }, /`folders`.*a list of folders/],
    ['a glob in `folders`', { capture: { folders: ['tmp/*'] } }, 'Globs are not expanded'],
    ['an unknown `tempDir`', { capture: { tempDir: 'own' } }, "'private' or 'shared'"],
    ['a misspelt option of `capture`', { capture: { folder: [] } }, "'folder'. The options are folders, tempDir"],
  ])('%s', ([, options, message]) => expect(() => checkPluginOptions(options)).toThrow(message))

  test.for([0, -1, 1.5, '5', Number.NaN])('%o as `keepRuns`', (keepRuns) => {
    expect(() => checkPluginOptions({ keepRuns })).toThrow('a whole number from 1 up, or Infinity')
  })
})

describe('precedence', () => {
  afterEach(() => vi.unstubAllEnvs())

  function settingOf(option, { call, variable = '', plugin }) {
    vi.stubEnv(`TEMP_SESSION_${option.toUpperCase()}`, variable)
    providedOptions.mockReturnValue({ [option]: plugin })
    return settingsFor({ [option]: call })[option]
  }

  test.for([
    [{}, true],
    [{ plugin: false }, false],
    [{ plugin: false, variable: 'TRUE' }, true],
    [{ plugin: false, variable: '1' }, true],
    [{ plugin: 'always', variable: '0' }, false],
    [{ variable: 'False' }, false],
    [{ variable: ' Always ' }, 'always'],
    [{ plugin: 'always', variable: 'always', call: false }, false],
  ])('`cleanup` from %o is %o', ([sources, cleanup]) => expect(settingOf('cleanup', sources)).toBe(cleanup))

  test.for([
    [{ plugin: 'a' }, 'a'],
    [{ plugin: 'a', variable: 'b' }, 'b'],
    [{ plugin: 'a', variable: 'b', call: 'c' }, 'c'],
  ])('`root` from %o is %s', ([sources, root]) => expect(settingOf('root', sources)).toBe(path.resolve(root)))

  test('an unknown value lists the valid ones', () => {
    expect(() => settingOf('cleanup', { variable: 'no' })).toThrow("is 'no': it must be true, false, always, 1 or 0")
  })
})
