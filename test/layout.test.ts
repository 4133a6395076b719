import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { repository } from './support/install.js'

// Each level may import from those below it. The linter forbids circles between files.
const LEVELS = [
  ['plugin', 'cli'],
  ['core/api'],
  ['core/session'],
  ['core/vitest'],
  ['core/store'],
  ['core/disk'],
  ['core'],
]
const source = path.join(repository, 'src')
const files = fs.readdirSync(source, { recursive: true }).filter((file) => file.endsWith('.ts'))
const levelOf = (file) => (file === 'index.ts' ? -1 : LEVELS.findIndex((rooms) => rooms.includes(path.dirname(file))))

test('outside the features, imports point down', () => {
  const imports = files.flatMap((file) =>
    [...fs.readFileSync(path.join(source, file), 'utf8').matchAll(/'(\.[\w./-]+)\.js'/g)].map(([, to]) => [
      file,
      path.join(path.dirname(file), `${to}.ts`),
    ]),
  )
  expect(imports.length).toBeGreaterThan(100)
  expect(
    imports
      .filter((ends) => !ends.some((file) => file.startsWith('features')))
      .filter(([from, to]) => path.dirname(from) !== path.dirname(to) && levelOf(to) <= levelOf(from)),
  ).toEqual([])
})

test('no two files have one name, in the singular or the plural', () => {
  const stems = files.map((file) => path.basename(file, '.ts').replace(/s$/, ''))
  expect(stems.filter((stem, index) => stems.indexOf(stem) !== index)).toEqual([])
})
