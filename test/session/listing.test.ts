import { beforeAll, describe, expect, test } from 'vitest'
import { hasMemoryUsage, isBun, listingOf, Project } from '../support/project'

describe('a planted bug is the one path that is marked', () => {
  let result
  beforeAll(async () => {
    result = await new Project('session/listing').run(['planted'])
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
    result = await project.run(['odd', '--pool=forks'])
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
    expect(result.output).toContain(`(test failed, no changes): ${project.keptPath('odd_nothing_but_a_repository')}\n`)
    expect(result.output).toContain(`(test failed, no files): ${project.keptPath('odd_a_home')}\n`)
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
  await new Project('session/listing').runGreen(['memory', '--pool=forks'])
})
