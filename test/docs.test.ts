import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { failures, names, Project, repository } from './support/project'

const read = (file) => fs.readFileSync(path.join(repository, file), 'utf8')
const blocks = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map((match) => match[1])

/** Each example names its file on its first line. */
function examplesOf(page) {
  return Object.fromEntries(blocks(page, 'ts').map((code) => [/^\/\/ (\S+)\n/.exec(code)[1], code]))
}

test("the README's first example needs no config, and prints what the README shows", async () => {
  const project = new Project(undefined, { files: Object.fromEntries([Object.entries(examplesOf('README.md'))[0]]) })
  const { output } = await project.run()
  const [shown] = blocks('README.md', 'text')
  const run = /^\/tmp\/.*(?=\/)/m.exec(shown)[0]
  expect(output).toContain(shown.replace(run, project.runs()[0]))
})

test.for([
  { page: 'README.md', failing: ['saves the port'], kept: 2 },
  { page: 'docs/api.md', failing: [], kept: 0 },
])('the examples of $page run', async ({ page, failing, kept }) => {
  const files = examplesOf(page)
  const project = new Project(undefined, { files })
  // One example changes directory.
  const result = await project.run(['--pool=forks'])
  expect(failures(result), result.output).toEqual(failing)
  expect(result.output).not.toContain('Failed Suites')
  expect(result.output).toMatch(new RegExp(`Test Files .*\\(${Object.keys(files).length - 1}\\)`))
  expect(project.kept()).toHaveLength(kept)
})

test('each guarantee names a test that exists', () => {
  const rows = read('docs/guarantees.md').split('## Under stress')[0]
  const cited = [...rows.matchAll(/[|,] `([a-z/-]+): ([^`]+)`/g)]
  expect(cited.length).toBeGreaterThan(20)
  for (const [, file, title] of cited) {
    const source = read(`test/${file}.test.ts`)
    expect(
      ["'", '"'].some((mark) => source.includes(mark + title)),
      `${file}: ${title}`,
    ).toBe(true)
  }
})

test('links between pages lead somewhere', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title.toLowerCase().replaceAll('`', '').replaceAll(' ', '-'),
    )
  for (const page of ['README.md', ...names(path.join(repository, 'docs')).map((name) => `docs/${name}`)]) {
    for (const [, file, anchor] of read(page).matchAll(/\]\(([\w./]*)(?:#([\w-]+))?\)/g)) {
      const linked = file ? path.join(path.dirname(page), file) : page
      expect(fs.existsSync(path.join(repository, linked)), `${page}: ${file}`).toBe(true)
      if (anchor) expect(anchorsOf(linked), `${page}: ${file}#${anchor}`).toContain(anchor)
    }
  }
})

test('the API page names everything that the package exports', () => {
  const exported = [...read('src/index.ts').matchAll(/^export (?:type )?\{([^}]*)/gm)].flatMap(([, list]) =>
    list.match(/\w+(?=,|\s*$)/g),
  )
  expect(exported.length).toBeGreaterThan(20)
  expect(exported.filter((name) => !new RegExp(`\`@?${name}\\b`).test(read('docs/api.md')))).toEqual([])
})
