// A worker that is killed reports nothing more. So its sessions are found on disk, and matched to their tests by name.
import type { TestCase, TestModule, TestSuite } from 'vitest/node'
import { forwardSlashes } from '../core/disk/paths.js'
import { now, path } from '../core/disk/system.js'
import { readRun, readSessions } from '../core/store/inventory.js'
import { projectPath } from '../core/store/layout.js'
import { derivedStem, isNameOf } from '../core/store/names.js'
import { type KeptSession, writeRecord } from '../core/store/record.js'

type Entity = TestModule | TestSuite | TestCase

/** The sessions in the run folders `folders`, if a test file never finished. Otherwise the reports have them all. */
export function sessionsOfCrashes(folders: string[], modules: readonly TestModule[], project: string): KeptSession[] {
  const unfinished = modules.filter((module) => ['pending', 'queued'].includes(module.state()))
  if (unfinished.length === 0) return []
  const inside = ({ children }: TestModule): Entity[] => [...children.allTests('pending'), ...children.allSuites()]
  const candidates = unfinished.flatMap((module) => [...inside(module), module])

  return folders.flatMap((folder) => {
    const run = readRun(folder, now())
    return (run ? readSessions(run) : []).flatMap((session) => {
      if (session.reason !== 'interrupted') return session
      const owner = candidates.find((entity) => isNamedAfter(session, entity))
      // A session that is named after a finished file belongs to a worker-scoped fixture, which is still using it.
      if (!owner) return modules.some((module) => isNamedAfter(session, module)) ? [] : session
      const { path: location, ...record } = session
      record.test = titlesOf(owner).join(' > ')
      record.file = forwardSlashes(path.relative(project, projectPath(moduleOf(owner).moduleId)))
      writeRecord(folder, record)
      return { ...record, path: location }
    })
  })
}

function isNamedAfter({ name }: KeptSession, entity: Entity): boolean {
  const { project, moduleId } = moduleOf(entity)
  return isNameOf(derivedStem(project.name, path.relative(project.config.root, moduleId), titlesOf(entity)), name)
}

function moduleOf(entity: Entity): TestModule {
  return entity.type === 'module' ? entity : entity.module
}

function titlesOf(entity: Entity): string[] {
  return entity.type === 'module' ? [] : [...titlesOf(entity.parent), entity.name]
}
