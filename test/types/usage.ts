// Compiled, never run: by test/e2e/types.test.ts, against the installed package, in both decorator dialects.
import { test as base, expectTypeOf } from 'vitest'
import { defineConfig } from 'vitest/config'
import {
  currentSession,
  describeClass,
  type FileTree,
  it,
  type KeptSession,
  symlink,
  type TempSession,
  tempSession,
  tempSessionFixture,
  test,
} from 'vitest-temp-session'
import { tempSessionPlugin } from 'vitest-temp-session/plugin'

test('fixture', ({ tmp, task }) => {
  expectTypeOf(tmp).toEqualTypeOf<TempSession>()
  expectTypeOf(tmp.read('a')).toEqualTypeOf<string>()
  expectTypeOf(tmp.read('a', null)).toEqualTypeOf<Buffer>()
  expectTypeOf(tmp.readJson('a')).toEqualTypeOf<unknown>()
  expectTypeOf(tmp.tree()).toEqualTypeOf<FileTree>()
  expectTypeOf(task.meta.tempSessions).toEqualTypeOf<KeptSession[] | undefined>()
  tempSession({ task, files: { a: new Uint8Array(), b: { c: symlink('..') } }, env: (s) => ({ HOME: s.path }) })
})

it('context', async () => {
  using first = tempSession()
  await using second = tempSession({ cleanup: 'always' })
  expectTypeOf(first.run(() => 1)).toEqualTypeOf<number>()
  expectTypeOf(second.run(async (session) => session.name)).toEqualTypeOf<Promise<string>>()
  expectTypeOf(currentSession()).toEqualTypeOf<TempSession>()
})

const withDb = base.extend<{ db: number }>({ db: 1 })

withDb.extend<{ repo: TempSession }>({ repo: tempSessionFixture() })('declared', ({ db, repo }) => {
  expectTypeOf([db, repo] as const).toEqualTypeOf<readonly [number, TempSession]>()
})

withDb.extend({ repo: tempSessionFixture({ from: 'fixtures/repo' }) })('inferred', ({ db, repo }) => {
  expectTypeOf(db).toEqualTypeOf<number>()
  expectTypeOf(repo).toEqualTypeOf<TempSession>()
})

withDb(
  'wrapped',
  tempSession({ cleanup: false })(async ({ db }) => {
    expectTypeOf(db).toEqualTypeOf<number>()
  }),
)

withDb(
  'wrapped bare',
  tempSession(({ db }) => {
    expectTypeOf(db).toEqualTypeOf<number>()
  }),
)

@tempSession()
class Decorated {
  @tempSession({ cleanup: false })
  testMethod<T>(value: T, times: number): T[] {
    return Array(times).fill(value)
  }

  @tempSession
  static async bare(): Promise<void> {}

  // @ts-expect-error a field cannot be decorated
  @tempSession() field = () => 1
}

@tempSession
class Bare extends Decorated {}

describeClass(Bare)
expectTypeOf(new Decorated().testMethod('a', 2)).toEqualTypeOf<string[]>()
expectTypeOf(tempSession()((a: string, b?: number) => a + b)).toEqualTypeOf<(a: string, b?: number) => string>()
defineConfig({ plugins: [tempSessionPlugin({ cleanup: false, root: '.sessions', keepRuns: 3, auto: true })] })

// @ts-expect-error only functions and classes are wrapped
tempSession()('text')
// @ts-expect-error no such option
tempSession({ cleanUp: false })
// @ts-expect-error no such value
tempSession({ cleanup: 'never' })
// @ts-expect-error a number is no file
tempSessionFixture({ files: { a: 1 } })
// @ts-expect-error the plugin takes no name
tempSessionPlugin({ name: 'x' })
// @ts-expect-error the path is read-only
currentSession().path = ''
