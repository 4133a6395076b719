// Tells whether a failure may be due to a Unix socket whose path is over the system's limit.
import { fs } from '../disk/system.js'
import { ignoreErrors } from '../errors.js'

const MAX_SOCKET_BYTES = process.platform === 'linux' ? 107 : 103

export const SOCKET_HINT = `A socket's path can have only ${MAX_SOCKET_BYTES} bytes. Start it with the session's shortPath.`

export function hasLongSocketPath(session: string, errorText: string): boolean {
  if (!errorText) return false
  return hasTruncatedSocket(session) || errorText.split('\n').some((line) => namesLongSocket(line, session))
}

// Node can truncate the path and give no error. The socket then lies outside the session, and the test fails for another
// reason. Depending on its version, Node keeps one byte more than the limit.
function hasTruncatedSocket(session: string): boolean {
  const truncated = [0, 1].map((extra) => Buffer.from(session).subarray(0, MAX_SOCKET_BYTES + extra))
  return truncated.some((socket) => ignoreErrors(() => fs.lstatSync(socket).isSocket()))
}

function namesLongSocket(line: string, session: string): boolean {
  const [before = '', after] = line.split(session)
  // Python's error has no path.
  if (after === undefined) return line.includes('AF_UNIX path too long')
  const [rest = ''] = /^[^\s'"]*/.exec(after) ?? []
  // The session's path is left out here, as it has the test's title in it.
  const isAboutSocket = /\b(listen|connect|bind)\b|sock|AF_UNIX/i.test(`${before} ${after}`)
  return isAboutSocket && Buffer.byteLength(session + rest) > MAX_SOCKET_BYTES
}
