import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { hasAroundHooks, Project, repository, target } from '../support/project'

test.for([false, true])('the public types hold (experimentalDecorators: %s)', async (experimentalDecorators) => {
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
    'usage.ts': fs.readFileSync(path.join(repository, 'fixtures/api/types/usage.ts')),
    'builder.ts': hasAroundHooks ? fs.readFileSync(path.join(repository, 'fixtures/api/types/builder.ts')) : '',
  }
  const tsc = path.join(target.folder, 'node_modules/typescript/bin/tsc')
  expect(await new Project(undefined, { files }).startNode([tsc]).done).toMatchObject({ code: 0, output: '' })
})
