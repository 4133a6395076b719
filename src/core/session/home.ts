// The variables that make a folder the user's home.
import { isWindows, path, realEnv, testEnv } from '../disk/system.js'
import type { Environment } from './types.js'

// What a git hook or `npm test` passes down, and would lead a tool to the real repository, config or cache.
const INHERITED_TIES = [
  /^GIT_(DIR|COMMON_DIR|(IMPLICIT_)?WORK_TREE|(INDEX|GRAFT|SHALLOW)_FILE|NAMESPACE|(INTERNAL_SUPER_)?PREFIX)$/i,
  /^GIT_(OBJECT_DIRECTORY|ALTERNATE_OBJECT_DIRECTORIES|QUARANTINE_PATH|NO_REPLACE_OBJECTS|REPLACE_REF_BASE)$/i,
  /^GIT_CONFIG(_(GLOBAL|SYSTEM|PARAMETERS|COUNT|(KEY|VALUE)_\d+))?$/i,
  /^npm_config_(userconfig|cache|local_prefix|init[-_]module)$/i,
]

export function homeVariables(session: string, home: string): Environment {
  const ties = Object.keys({ ...realEnv, ...testEnv() }).filter((name) => INHERITED_TIES.some((tie) => tie.test(name)))
  const drive = path.parse(home).root.slice(0, -1)
  return {
    ...Object.fromEntries(ties.map((name) => [name, undefined])),
    HOME: home,
    USERPROFILE: home,
    ...(isWindows && { HOMEDRIVE: drive, HOMEPATH: home.slice(drive.length) }),
    XDG_CONFIG_HOME: path.join(home, '.config'),
    XDG_CACHE_HOME: path.join(home, '.cache'),
    XDG_DATA_HOME: path.join(home, '.local', 'share'),
    XDG_STATE_HOME: path.join(home, '.local', 'state'),
    APPDATA: path.join(home, 'AppData', 'Roaming'),
    LOCALAPPDATA: path.join(home, 'AppData', 'Local'),
    // Git looks for a repository up to the session, and no further.
    GIT_CEILING_DIRECTORIES: path.dirname(session),
  }
}
