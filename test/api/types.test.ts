import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { examplesOf, read, sectionsOf } from '../support/examples.js'
import { hasAroundHooks, Project, repository, target } from '../support/project'

// Each page, and each section of the guide, is a project of its own.
const TEXTS = [
  ...['README.md', 'docs/migration.md', 'docs/api.md'].map(read),
  ...Object.values(sectionsOf(read('docs/guide.md'))),
]
const EXAMPLES = TEXTS.flatMap((text, index) =>
  Object.entries(examplesOf(text)).map(([file, code]) => [`manual/${index}/${file}`, code]),
)

test.for([false, true])(
  'the types hold, in the manual too (experimentalDecorators: %s)',
  async (experimentalDecorators) => {
    const compilerOptions = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      target: 'es2022',
      module: target.type === 'module' ? 'nodenext' : 'preserve',
      types: ['node'],
      experimentalDecorators,
    }
    const files = {
      'tsconfig.json': JSON.stringify({ compilerOptions }),
      ...Object.fromEntries(EXAMPLES),
      'usage.ts': fs.readFileSync(path.join(repository, 'fixtures/api/types/usage.ts')),
      'builder.ts': hasAroundHooks ? fs.readFileSync(path.join(repository, 'fixtures/api/types/builder.ts')) : '',
    }
    const tsc = path.join(target.folder, 'node_modules/typescript/bin/tsc')
    expect(await new Project(undefined, { files }).startNode([tsc]).done).toMatchObject({ code: 0, output: '' })
  },
)
