import fs from 'node:fs'
import path from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { hasMemoryUsage, isBun, listingOf, Project } from '../support/project'

describe('a planted bug is the one path that is marked', () => {
  let result
  beforeAll(async () => {
    result = await new Project('session/listing').run(['planted-bugs'])
  })

  describe.for(['files', 'a tree', 'methods', 'checkpoint'])('with %s', (setUp) => {
    test.for([
      ['a stray file', ['+ docs/stray.md', '  about.md', '  docs/index.md', '  site.json']],
      ['a wrong edit', ['~ about.md', '  docs/index.md', '  site.json']],
      ['a wrong removal', ['- docs/index.md', '  about.md', '  site.json']],
      ['a stray empty folder', ['+ out/assets/', '  about.md', '  docs/index.md', '  site.json']],
      ['a removed empty folder', ['- cache/', '  about.md', '  docs/index.md', '  site.json']],
    ])('%s', ([bug, lines]) => {
      expect(listingOf(result, `${setUp} > ${bug}`)).toEqual(lines)
    })
  })
})

describe('the listing', () => {
  const project = new Project('session/listing')
  let result
  beforeAll(async () => {
    result = await project.run(['unusual-set-up', '--pool=forks'])
  })

  test.for([
    ['a git repository', ['~ a.txt', '  b.txt']],
    [
      'set-up through links',
      ['  alias -> real/target', '  link -> real', '  real/copied/index.md', '  real/target', '  real/tree'],
    ],
    ['set-up after a checkpoint', ['  bytes', '  closed']],
    ['set-up that appends', ['~ edited', '  same']],
    ['a file and a folder trade places', ['+ file/', '+ folder', '- file', '- folder/']],
    ['a folder that cannot be read', ['~ closed/ (unreadable folder)']],
    ['a folder that can be listed, and not entered', ['+ out.log', '~ closed/ (unreadable folder)']],
    ['an edit between two appends', ['~ edited', '  same']],
    ['six unchanged files', ['6 unchanged files']],
    ['an edit past 32 MB', ['~ c', '  a', '  b']],
  ])('of %s', ([title, lines]) => {
    expect(listingOf(result, title)).toEqual(lines)
  })

  test('is one line if there is nothing to name', () => {
    expect(result.output).toContain(
      `(test failed, no changes): ${project.keptPath('unusual-set-up_nothing_but_a_repository')}\n`,
    )
    expect(result.output).toContain(`(test failed, no files): ${project.keptPath('unusual-set-up_a_home')}\n`)
  })
})

test('a retried or repeated test has the listing of its last failed attempt, and a line for each of the others', async () => {
  const project = new Project('session/listing')
  const { output } = await project.run(['retried'])
  const pathOf = (title, attempt) => project.keptPath(`retried_${title}${attempt > 1 ? `-${attempt}` : ''}`)
  for (const [title, last] of Object.entries({ retried_always: 4, retried_twice: 2, repeated_always: 2 })) {
    const earlier = Array.from({ length: last - 1 }, (_, n) => `attempt ${n + 1} (failed): ${pathOf(title, n + 1)}\n`)
    const listing = `attempt ${last}: temp session kept (test failed)\n${pathOf(title, last)}\n  + by-${last}\n`
    expect(output).toContain(listing + earlier.join(''))
  }
  expect(output.match(/\+ by-/g)).toHaveLength(3)
})

test.skipIf(isBun || !hasMemoryUsage)('a test holds 32 MB of its set-up at most', async () => {
  await new Project('memory').runGreen(['set-up.test', '--pool=forks'])
})

test('a gained or lost executable bit is a change, after any kind of set-up', async () => {
  const source = `import fs from 'node:fs'
    import { test } from 'vitest'
    import { executable, tempSession } from 'vitest-temp-session'
    const tree = { script: executable('a'), plain: 'a' }
    const SET_UPS = {
      files: () => tempSession({ files: tree }),
      from: () => tempSession({ from: 'source' }),
      'files over from': () => tempSession({ from: 'source', files: { script: 'b', plain: 'b' } }),
      'a tree': (tmp = tempSession()) => (tmp.write(tree), tmp),
      'a mode': (tmp = tempSession()) => (tmp.write('script', '', { mode: 0o700 }), tmp.write('plain', ''), tmp),
      'a second write': (tmp = tempSession({ files: tree })) => (tmp.write('script', 'b'), tmp.write({ plain: 'b' }), tmp),
      'a second tree': (tmp = tempSession({ files: tree })) => (tmp.write({ script: 'b' }), tmp),
      'an append': (tmp = tempSession({ files: tree })) => (tmp.write('script', 'b', { flag: 'a' }), tmp),
      'a checkpoint': (tmp = tempSession()) => (fs.cpSync('source', tmp.path, { recursive: true }), tmp.checkpoint(), tmp),
    }
    for (const [title, setUp] of Object.entries(SET_UPS)) {
      for (const [bug, modes] of Object.entries({ swapped: [0o644, 0o755], same: [0o750, 0o600] })) {
        test(bug + ' after ' + title, () => {
          const tmp = setUp()
          for (const [index, name] of ['script', 'plain'].entries()) fs.chmodSync(tmp.resolve(name), modes[index])
          throw new Error(bug + title)
        })
      }
    }`
  const project = new Project(undefined, { files: { 'a.test.js': source, 'source/script': 'a', 'source/plain': 'a' } })
  fs.chmodSync(path.join(project.folder, 'source/script'), 0o755)
  const result = await project.run()
  const swapped = ['~ plain (now executable)', '~ script (no longer executable)']
  expect(Object.keys(result.tests)).toHaveLength(18)
  for (const title of Object.keys(result.tests)) {
    expect(listingOf(result, title), title).toEqual(title.startsWith('same') ? ['  plain', '  script'] : swapped)
  }
})
