// Finds the paths by which a variable such as GNUPGHOME would lead a tool back to the real home.
import { canonical, contains } from '../disk/paths.js'
import { os, path, visibleEnv } from '../disk/system.js'
import { workerStart } from '../vitest/derived-run.js'
import { spellingIn } from './env-objects.js'

// Many tools share each of these, so a folder on PATH that lies in one says nothing of its neighbours.
const SHARED_FOLDERS = ['', '.config', '.cache', '.local/share', '.local/state', 'AppData/Local', 'AppData/Roaming']

/** A function that takes the paths in `home` out of a path or a list of paths. It gives undefined if none is left. */
export function withoutPathsIn(home: string, project: string): (value: string) => string | undefined {
  const realHome = canonical(home)
  const shared = SHARED_FOLDERS.map((folder) => path.join(realHome, folder))
  const holdsSharedFolder = (folder: string): boolean => shared.some((each) => contains(folder, each))
  // A path in one of these stays. One that holds the whole home, as a temp dir can, would make every path stay.
  const projectAndTempDirs = [project, workerStart().cwd, workerStart().osTempDir, os.tmpdir()]
    .map(canonical)
    .filter((folder) => !contains(folder, realHome))
  const onPath = pathsIn(visibleEnv()[spellingIn(visibleEnv(), 'PATH')] ?? '').map(canonical)

  function belongsToTool(target: string): boolean {
    const parent = path.dirname(target)
    const isInOrBeside = (folder: string): boolean =>
      contains(target, folder) || (!shared.includes(parent) && [folder, path.dirname(folder)].includes(parent))
    return !holdsSharedFolder(target) && onPath.some(isInOrBeside)
  }

  function leadsHome(entry: string): boolean {
    const target = canonical(path.resolve(entry))
    const isInHome = contains(realHome, target) || contains(home, entry)
    return isInHome && !projectAndTempDirs.some((folder) => contains(folder, target)) && !belongsToTool(target)
  }

  return (value) => {
    // The colon of a URL would split it like a list.
    const inHome = value.includes('://') ? [] : pathsIn(value).filter(leadsHome)
    if (inHome.length === 0) return value
    const others = value.split(path.delimiter).filter((entry) => !inHome.includes(entry))
    return others.some(path.isAbsolute) ? others.join(path.delimiter) : undefined
  }
}

function pathsIn(list: string): string[] {
  return list.split(path.delimiter).filter(path.isAbsolute)
}
