import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { repository } from '../support/install.js'

// Each folder of the core may import from those after it. The linter forbids circles between files.
const CORE = [
  ...['api', 'session', 'keep', 'process', 'options', 'vitest', 'store', 'disk'].map((name) => `core/${name}`),
  'core',
]

const source = path.join(repository, 'src')
const files = fs.readdirSync(source, { recursive: true }).filter((file) => file.endsWith('.ts'))
const read = (file) => fs.readFileSync(path.join(source, file), 'utf8')
const imports = files.flatMap((file) =>
  [...read(file).matchAll(/'(\.[\w./-]+)\.js'/g)].map(([, specifier]) => ({
    file,
    from: path.dirname(file),
    to: path.dirname(path.join(path.dirname(file), specifier)),
  })),
)

test('inside the core, imports point one way', () => {
  const inside = imports.filter(({ from, to }) => CORE.includes(from) && CORE.includes(to))
  expect(inside.length).toBeGreaterThan(100)
  expect(inside.filter(({ from, to }) => CORE.indexOf(to) < CORE.indexOf(from))).toEqual([])
})

test('the core imports no feature, and nothing of the plugin or the command line', () => {
  expect(imports.filter(({ from, to }) => CORE.includes(from) && !CORE.includes(to))).toEqual([])
})

test('a feature imports only itself and the core', () => {
  const ofFeatures = imports.filter(({ from }) => from.startsWith('features/'))
  const featureOf = (folder) => /^features\/([^/]+)/.exec(folder)?.[1]
  expect(ofFeatures.filter(({ from, to }) => featureOf(to) !== featureOf(from) && !CORE.includes(to))).toEqual([])
  expect([...new Set(ofFeatures.map(({ from }) => featureOf(from)))].sort()).toEqual([
    'attachments',
    'capture',
    'classes',
    'decorator-syntax',
    'folder-snapshots',
    'templates',
  ])
})

test('the code of the core names no feature', () => {
  const codeOf = (file) => read(file).replace(/\/\*[\s\S]*?\*\/|\/\/.*|'.*?'/g, '')
  const core = files.filter((file) => file.startsWith('core/'))
  expect(core.filter((file) => /template|\bcapture\b|describeClass|\bauto\b/i.test(codeOf(file)))).toEqual([])
})

test("the state of Vitest's worker and main process is read in two files, and the mark of a spy in a third", () => {
  const PRIVATE =
    /__vitest_|providedContext|\.rpc\b|\.ctx\b|onFinished|_?tmpDir|'reporters'|VITEST_AROUND|\.hooks\??\.b/
  expect(files.filter((file) => PRIVATE.test(read(file))).sort()).toEqual([
    'core/vitest/internals.ts',
    'core/vitest/main-internals.ts',
  ])
  // The disk's code lies below core/vitest/, and has to know a spy when it meets one.
  expect(files.filter((file) => read(file).includes('_isMockFunction'))).toEqual(['core/disk/system.ts'])
})

test('only remove.ts deletes', () => {
  const DELETING = /\.(rm|rmdir|unlink)(Sync)?\(|\.(remove|emptyDir|move)Sync\(/
  expect(files.filter((file) => DELETING.test(read(file)))).toEqual(['core/disk/remove.ts'])
})

test('no two files in a folder have one name, in the singular or the plural', () => {
  const stems = files.map((file) => file.replace(/\.ts$/, '').replace(/s$/, ''))
  expect(stems.filter((stem, index) => stems.indexOf(stem) !== index)).toEqual([])
})

test('inside capture, imports point one way', () => {
  const folders = ['main-process', 'keep', 'origins', 'select', 'record', 'places', 'observe', 'files']
  const parts = folders.map((folder) => `features/capture/${folder}`)
  const between = imports.filter(({ from, to }) => parts.includes(from) && parts.includes(to))
  expect(new Set(between.map(({ from }) => from))).toEqual(new Set(parts))
  expect(between.filter(({ from, to }) => parts.indexOf(to) < parts.indexOf(from))).toEqual([])
})

test('select/ reads the disk only through its argument', () => {
  const selecting = files.filter((file) => file.startsWith('features/capture/select/'))
  expect(selecting.length).toBeGreaterThan(5)
  expect(selecting.filter((file) => /\b(fs|realDisk|lstatIfExists|namesIn|walk)[.(,]/.test(read(file)))).toEqual([])
})
