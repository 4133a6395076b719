// Works out which sessions the text and `--root` of a command that only reads are about.
import { canonical } from '../core/disk/paths.js'
import { findProjectFolders, findSessionAt, findUnpackedFolders, type ProjectFolder, sessionsIn } from './locate.js'

export interface Scope {
  projectFolders: ProjectFolder[]
  /** What a session must match. */
  text: string
}

/** `givenRoot` is the value of `--root`. */
export function scopeOf(text: string, givenRoot: string | undefined, all: boolean): Scope {
  const cwd = canonical(process.cwd())
  const around = givenRoot || all ? undefined : findSessionAt(cwd, '.')
  const named = text ? findSessionAt(cwd, text) : around
  if (named) return { projectFolders: [named.in], text: named.session.path }

  const own = findProjectFolders(cwd, givenRoot ?? process.env.TEMP_SESSION_ROOT, all)
  // Projects can share a root. So the others in it count only if the user has named it, and it has nothing of this one.
  const hasNone = own.every((projectFolder) => sessionsIn(projectFolder).length === 0)
  const others = around ? [around.in] : givenRoot && hasNone ? findUnpackedFolders(cwd, givenRoot) : []
  return {
    projectFolders: [...own, ...others.filter(({ folder }) => own.every((each) => each.folder !== folder))],
    text,
  }
}
