// Reads the variables that are stored with a session. A record may come from an archive, so it is only data.
import { contains } from '../core/disk/paths.js'
import { path } from '../core/disk/system.js'
import { messageOf } from '../core/errors.js'
import type { Environment } from '../core/options/types.js'
import { rootOfRun, runOfSession } from '../core/store/layout.js'
import { type KeptSession, readDetails, type ValuePart } from '../core/store/record.js'

export interface Variables {
  /** For `shell` to set. */
  values: Environment
  /** For printing. An inherited value is written as `${NAME}`, since it may be a secret. */
  shown: Environment
  warnings: string[]
}

/** `project` is the checkout on this machine. `leftOut` matches the names that a shell must not get. */
export function readVariables(session: KeptSession, project: string, leftOut: RegExp[] = []): Variables {
  const run = runOfSession(session.path)
  const { values, shown, warnings }: Variables = { values: {}, shown: {}, warnings: [] }
  const textOf = (parts: ValuePart[], inherit: (name: string) => string): string => {
    const texts = parts.map((part, index) => {
      if (typeof part === 'string') return part
      if ('inherited' in part) return inherit(part.inherited)
      if ('isProject' in part) return project
      const next = parts[index + 1]
      const rest = typeof next === 'string' ? next.split(path.delimiter)[0] : ''
      if (contains(rootOfRun(run), path.resolve(run, part.inRun + rest))) return path.join(run, part.inRun)
      throw new Error('it leads out of the root.')
    })
    return texts.join('')
  }

  for (const [name, parts] of Object.entries<ValuePart[] | null>(Object(readDetails(session).variables))) {
    const inherit = (inherited: string): string => {
      if (!(inherited in process.env)) warnings.push(`${name} lacks the value of ${inherited}, which is not set here.`)
      return process.env[inherited] ?? ''
    }
    try {
      if (parts && leftOut.some((pattern) => pattern.test(name))) throw new Error('a shell would run it.')
      values[name] = parts ? textOf(parts, inherit) : undefined
      shown[name] = parts ? textOf(parts, (inherited) => `\${${inherited}}`) : undefined
    } catch (error) {
      warnings.push(
        `Left out ${name}: ${error instanceof TypeError ? 'its stored value is damaged.' : messageOf(error)}`,
      )
    }
  }
  return { values, shown, warnings }
}

/** One line for each that is set, and one for all that are unset. They are not escaped. */
export function formatVariables(variables: Environment): string[] {
  const unset = Object.keys(variables).filter((name) => variables[name] === undefined)
  const set = Object.entries(variables).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`))
  return [...set, ...(unset.length > 0 ? [`unset ${unset.join(' ')}`] : [])].map((line) => `  ${line}`)
}
