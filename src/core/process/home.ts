// Makes a folder in a session the user's home.
import { ancestorsOf, contains } from '../disk/paths.js'
import { fs, isWindows, path } from '../disk/system.js'
import type { Environment } from '../options/types.js'
import { inheritedVariables, isInTestEnv, startingEnvironment } from './inherited.js'
import { withoutPathsIn } from './real-home.js'

// Even outside the real home or on PATH, these would keep git or a package manager from using the session's home.
const LOCATIONS = [
  /^GIT_CONFIG(_(GLOBAL|SYSTEM|PARAMETERS|COUNT|(KEY|VALUE)_\d+))?$/i,
  /^p?npm_config_((user|global)config|cache|(global[-_])?prefix|(store|cache|global|global[-_]bin)[-_]dir)$/i,
  /^(PNPM_HOME|YARN_((CACHE|GLOBAL|LINK)_FOLDER|PREFIX)|BUN_INSTALL(_(BIN|CACHE_DIR|GLOBAL_DIR))?)$/i,
]
// Each of these names a program or the sessions' root, and no user's data.
const ALWAYS_KEPT = /^(PATH|COREPACK_HOME|npm_execpath|npm_config_node_gyp|TEMP_SESSION_ROOT)$/i

// A program that starts Vitest passes its own settings down, and they outrank the config files in the session. npm,
// pnpm and Yarn write theirs in lower case, whereas users mostly write NPM_CONFIG_….
const FROM_SCRIPT = /^p?npm_config_(?!user_agent$)/
const FROM_HOOK = /^GIT_((AUTHOR|COMMITTER)_(NAME|EMAIL|DATE)|EDITOR|PAGER|REFLOG_ACTION|PUSH_OPTION_\w+)$/

/** Creates `home`, a real path in `session`, and returns the variables that make it the home. */
export function makeHome(session: string, home: string): Environment {
  fs.mkdirSync(home, { recursive: true })
  // ssh and gpg refuse a home that others can write to, which is what `files` or `from` may have made it.
  for (const folder of ancestorsOf(home).filter((each) => each !== session && contains(session, each))) {
    fs.chmodSync(folder, fs.statSync(folder).mode & ~0o022)
  }
  const drive = path.parse(home).root.slice(0, -1)
  return {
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

/**
 * The other variables that `home` changes, which depend on the machine. npm's global config is written into a new folder
 * whose path starts with `folderPrefix`.
 */
export function awayFromRealHome(project: string, folderPrefix: string): Environment {
  return { ...changesToInherited(project), ...npmGlobalConfig(folderPrefix) }
}

function changesToInherited(project: string): Environment {
  const { variables, home, isUnderGitHook } = startingEnvironment()
  const isUnderScript = Boolean(variables.npm_lifecycle_event ?? variables.npm_execpath)
  const toUnset = [...LOCATIONS, ...(isUnderScript ? [FROM_SCRIPT] : []), ...(isUnderGitHook ? [FROM_HOOK] : [])]
  // In a container, the home of a user with no name is `/`, which holds every path.
  const withoutRealHome = home && home !== path.dirname(home) ? withoutPathsIn(home, project) : (value: string) => value
  const changes: Environment = {}
  for (const [name, value] of inheritedVariables()) {
    if (ALWAYS_KEPT.test(name)) continue
    const newValue = toUnset.some((pattern) => pattern.test(name)) ? undefined : withoutRealHome(value)
    if (newValue !== value) changes[name] = newValue
  }
  return changes
}

// npm's global folder is beside Node by default. A variable with a `prefix` would outrank the session's .npmrc, and
// npm's global config does not. That file lies outside the session, which holds only what the test put there. Each
// session has its own, because `npm config set --global` writes to it.
function npmGlobalConfig(folderPrefix: string): Environment {
  if (['npm_config_globalconfig', 'NPM_CONFIG_GLOBALCONFIG'].some(isInTestEnv)) return {}
  const file = path.join(fs.mkdtempSync(folderPrefix), 'npmrc')
  fs.writeFileSync(file, 'prefix=~/.npm-global\n')
  return { npm_config_globalconfig: file }
}
