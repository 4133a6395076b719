// The environment variables that make a folder the user's home.
import { isWindows, path, realEnv, visibleEnv } from '../disk/system.js'
import { workerConfig } from '../vitest/internals.js'
import type { Environment } from './types.js'

// These tell a tool where the real repository, config, cache or global folder is, whoever set them.
const LOCATIONS = [
  /^GIT_(DIR|COMMON_DIR|(IMPLICIT_)?WORK_TREE|(INDEX|GRAFT|SHALLOW)_FILE|NAMESPACE|(INTERNAL_SUPER_)?PREFIX)$/i,
  /^GIT_(OBJECT_DIRECTORY|ALTERNATE_OBJECT_DIRECTORIES|QUARANTINE_PATH|NO_REPLACE_OBJECTS|REPLACE_REF_BASE)$/i,
  /^GIT_CONFIG(_(GLOBAL|SYSTEM|PARAMETERS|COUNT|(KEY|VALUE)_\d+))?$/i,
  /^p?npm_config_((user|global)config|cache|((local|global)[-_])?prefix|init[-_]module)$/i,
  /^p?npm_config_(store|cache|state|logs|config|global|global[-_]bin)[-_]dir$/i,
  /^(PNPM_HOME|YARN_((CACHE|GLOBAL|LINK)_FOLDER|PREFIX)|BUN_INSTALL(_(BIN|CACHE_DIR|GLOBAL_DIR))?)$/i,
]

// A program that starts Vitest passes its own settings down, and they outrank the config files in the session. They are
// unset only if that program did start Vitest. Otherwise the user has set them, for the tests to use.
const PASSED_DOWN = [
  // npm, pnpm and Yarn, to a script. They write these in lower case, whereas users mostly write NPM_CONFIG_….
  { signs: ['npm_lifecycle_event', 'npm_execpath'], settings: /^p?npm_config_(?!user_agent$|node_gyp$)/ },
  // Git, to a hook.
  {
    signs: ['GIT_EXEC_PATH', 'GIT_INDEX_FILE', 'GIT_DIR', 'GIT_PREFIX'],
    settings: /^GIT_((AUTHOR|COMMITTER)_(NAME|EMAIL|DATE)|EDITOR|REFLOG_ACTION|PUSH_OPTION_\w+)$/,
  },
]

function inheritedVariables(): string[] {
  const env = { ...realEnv, ...visibleEnv() }
  const passedDown = PASSED_DOWN.filter(({ signs }) => signs.some((sign) => env[sign] !== undefined))
  const isFromConfig = (name: string): boolean => Object.hasOwn(workerConfig().env ?? {}, name)
  const isLocation = (name: string): boolean => LOCATIONS.some((pattern) => pattern.test(name))
  const isPassedDown = (name: string): boolean => passedDown.some(({ settings }) => settings.test(name))
  return Object.keys(env).filter((name) => isLocation(name) || (isPassedDown(name) && !isFromConfig(name)))
}

export function homeVariables(session: string, home: string): Environment {
  const drive = path.parse(home).root.slice(0, -1)
  return {
    ...Object.fromEntries(inheritedVariables().map((name) => [name, undefined])),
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
