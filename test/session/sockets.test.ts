import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { failures, names, Project, withShortTempDir } from '../support/project'

test.for(['forks', 'threads'])(
  'sockets bind under shortPath, and a failure with a long path names it: %s',
  async (pool) => {
    const project = withShortTempDir(new Project('session/sockets'))
    const result = await project.run([`--pool=${pool}`], { env: { ROOT: project.root } })
    const labels = failures(result).map((title) => title.split(',')[0])
    expect(labels, result.output).toEqual(['under path', 'with a cut name', 'for another reason'])
    const hinted = result.output.split(/^ *FAIL /m).filter((failure) => failure.includes("the session's shortPath"))
    expect(hinted).toEqual(labels.slice(0, 2).map((label) => expect.stringContaining(`> ${label},`)))

    // Only a kept session has its link, until a run finds that the session is gone.
    const links = () =>
      names(project.root).filter((name) => fs.lstatSync(path.join(project.root, name)).isSymbolicLink())
    expect(links()).toHaveLength(1)
    fs.rmSync(project.runs()[0], { recursive: true })
    await project.run([`--pool=${pool}`, '-t', 'under shortPath'])
    expect(links()).toEqual([])
  },
)
