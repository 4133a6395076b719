import { TempSessionError } from '../errors.js'
import { innermostSession } from '../session/current.js'
import type { TempSession } from '../session/types.js'

/** The innermost open session of the calling code, across awaits, whichever way it was opened. Throws if none is. */
export function currentSession(): TempSession {
  const session = innermostSession()
  if (session) return session
  throw new TempSessionError(
    'No temp session is open here. Open one with the `tmp` fixture, `using session = tempSession()`, ' +
      'the @tempSession() decorator or tempSessionPlugin({ auto: true }).',
  )
}
