import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { failures, filesIn, hasProc, Project, target } from '../support/project'

test.runIf(hasProc)("reading a test's files drops none of its locks", async () => {
  const project = new Project('disk/locks', { plugin: { capture: true, attach: ['**/*.log'] } })
  project.node = ['perl', 'lock.pl', target.node]
  const result = await project.run(['--pool=threads'])
  expect(failures(result), result.output).toEqual(['removes them, and fails', 'leaves them, and fails'])
  const contentsOf = (session) =>
    filesIn(session).map((file) => fs.readFileSync(path.join(session, file), 'utf8').trim())
  expect(project.keptPaths().map(contentsOf)).toEqual(
    Array(2).fill(['bytes of DATABASE', 'bytes of JOURNAL', 'bytes of LARGE']),
  )
})
