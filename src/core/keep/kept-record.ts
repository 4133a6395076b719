// What is stored of a kept session. docs/format.md has the fields.
import { forwardSlashes } from '../disk/paths.js'
import { now, os, path, visibleEnv } from '../disk/system.js'
import { isInTestEnv, startingEnvironment } from '../process/inherited.js'
import type { AppliedVariables } from '../process/open-sessions.js'
import { inForce } from '../process/process-changes.js'
import { projectPath, runOfSession } from '../store/layout.js'
import type { KeptSession, RecordDetails, ValuePart } from '../store/record.js'
import { escapeRegExp } from '../text.js'
import { workerConfig } from '../vitest/internals.js'
import type { Owner } from '../vitest/owner.js'
import { titlesOf } from '../vitest/task-tree.js'

const MAX_ERROR_LENGTH = 500
// A shorter value, such as `true`, would be found in other values by chance.
const MIN_REFERENCE_LENGTH = 8
// What follows a run's folder in the path of one of its sessions.
const SESSION_IN_RUN = String.raw`(?:[\\/]_\d+)?(?:[\\/][\p{L}\p{N}_-]+)?`

type Reference = [text: string, part: ValuePart]

export function describeKept(
  { file, task }: Owner,
  projectRoot: string,
  { name, path: location, bytes, reason, error }: Pick<KeptSession, 'name' | 'path' | 'bytes' | 'reason' | 'error'>,
): KeptSession {
  const project = workerConfig().name
  return {
    name,
    test: titlesOf(task).join(' > '),
    file: forwardSlashes(path.relative(projectRoot, projectPath(file.path))),
    ...(project && { project }),
    reason,
    ...(error !== undefined && { error: error.slice(0, MAX_ERROR_LENGTH) }),
    time: new Date(now()).toISOString(),
    host: os.hostname(),
    bytes,
    path: location,
  }
}

/** The variables as `shell` needs them on any machine, with no inherited value in them. Later ones in `applied` win. */
export function describeVariables(project: string, session: string, applied: AppliedVariables[]): RecordDetails {
  if (applied.length === 0) return {}
  const inRun = new RegExp(`${escapeRegExp(runOfSession(session))}(${SESSION_IN_RUN})`, 'u')
  const partsOf = (name: string, value: string): ValuePart[] => {
    // A session's name is set apart first, as it can contain an inherited value such as the name of a CI job.
    const pieces = withoutShortPaths(value, applied).split(inRun)
    const references = referencesFor(name, project)
    return pieces.flatMap((piece, index) =>
      index % 2 ? { inRun: forwardSlashes(piece).slice(1) } : withReferences(piece, references),
    )
  }
  const variables: RecordDetails['variables'] = {}
  for (const [name, value] of applied.flatMap((each) => Object.entries(each.variables))) {
    variables[name] = value === undefined ? null : partsOf(name, value)
  }
  return { variables, hasHome: applied.some(({ hasHome }) => hasHome) }
}

// The link that `shortPath` gives is in no archive of the run.
function withoutShortPaths(value: string, applied: AppliedVariables[]): string {
  return applied.reduce((text, { paths: [real, link] }) => (link ? text.split(link).join(real) : text), value)
}

/** Longest first. Of several with one value, the one that is most likely to exist on another machine comes first. */
function referencesFor(variable: string, project: string): Reference[] {
  const rank = (name: string): number => (name === variable ? 0 : isInTestEnv(name) ? 2 : 1)
  // A setup file can load secrets too, as dotenv does. What an open session has set is not inherited.
  const isFromSession = (name: string): boolean => inForce().applied.some(({ variables }) => name in variables)
  const loaded = Object.entries(visibleEnv()).filter(([name]) => !isFromSession(name))
  const inherited = [...Object.entries(startingEnvironment().variables), ...loaded]
    .sort(([a], [b]) => rank(a) - rank(b))
    .map(([name, value = '']): Reference => [value, { inherited: name }])
  const references: Reference[] = [[project, { isProject: true }], ...inherited]
  return references.filter(([text]) => text.length >= MIN_REFERENCE_LENGTH).sort(([a], [b]) => b.length - a.length)
}

function withReferences(value: string, references: Reference[]): ValuePart[] {
  const found = references.find(([text]) => value.includes(text))
  if (!found) return value ? [value] : []
  const [text, part] = found
  return value
    .split(text)
    .flatMap((piece, index) => [...(index > 0 ? [part] : []), ...withReferences(piece, references)])
}
