// Runs the build of a template, and tells the other workers how it ended.

import { makeLink } from '../../core/disk/links.js'
import { contains } from '../../core/disk/paths.js'
import { walk } from '../../core/disk/read-tree.js'
import { removeEmptyFolder, removeFile, retryWhileBusy, withWritableFolders } from '../../core/disk/remove.js'
import { fs, lstatIfExists, now, path, withoutSpies } from '../../core/disk/system.js'
import { couldNot, describeError } from '../../core/errors.js'
import type { TempSession } from '../../core/options/types.js'
import { runInBlock } from '../../core/session/blocks.js'
import { Session } from '../../core/session/session.js'
import { statePerKey } from '../../core/shared-state.js'
import { firstLine } from '../../core/text.js'
import { workerConfig } from '../../core/vitest/internals.js'
import { listen } from '../../core/vitest/listeners.js'
import { Owner } from '../../core/vitest/owner.js'
import { finishesWithin } from '../../core/vitest/timers.js'
import { warn } from '../../core/vitest/warnings.js'
import { type BuiltTemplate, saveAsBuilt } from './as-built.js'
import type { TemplateStore } from './template-store.js'

const KEEP_IS_IGNORED =
  'temp session: template() ignored keep(). A template is deleted with its run. Keep a copy of it instead.'

export type Build = (session: TempSession) => unknown

interface StartedBuild {
  store: TemplateStore
  work: Promise<BuiltTemplate>
  startedAt: number
}

/** By the owner of the test file that started them. */
const buildsOf = statePerKey<Owner, StartedBuild[]>('template builds', () => [])

export function runBuild(store: TemplateStore, build: Build, caller: Owner): Promise<BuiltTemplate> {
  const startedAt = now()
  const work = buildAndRecord(store, build, caller)
  buildsOf(caller.file.owner).push({ store, work, startedAt })
  listen('wait for a template', { onBeforeVerdict: waitForBuilds })
  return work
}

// If the caller times out, the end of its file would kill the build, and the next file would start it all over again.
async function waitForBuilds(owner: Owner): Promise<void> {
  for (const { store, work, startedAt } of buildsOf(owner)) {
    const isOver = await finishesWithin(workerConfig().hookTimeout, work).catch(() => true)
    if (!isOver) withoutSpies(() => store.finish({ unfinishedAfter: now() - startedAt }))
  }
}

async function buildAndRecord(store: TemplateStore, build: Build, caller: Owner): Promise<BuiltTemplate> {
  // The build belongs to no test. It has an owner of its own, so that the verdicts of tests do not reach its session.
  const owner = new Owner(caller.file.owner.task, caller.file, { kind: 'worker' })
  let session: Session | undefined
  try {
    const directory = withoutSpies(() => store.makeDirectory())
    // With `cleanup: false`, the directory stays in place when the block ends.
    const opened = Session.open(owner, { cleanup: false }, { directory })
    session = opened
    const open = (): Session => opened
    await runInBlock(open, async () => build(opened.handle))
    for (const error of owner.takeErrors()) throw error
    if (opened.isKeepRequested) warn(undefined, KEEP_IS_IGNORED)
    return withoutSpies(() => {
      makeLinksRelative(opened.path)
      const built = saveAsBuilt(opened.path)
      store.finish(built)
      return built
    })
  } catch (error) {
    withoutSpies(() => {
      if (session) keepFailedBuild(session, store.label, caller, describeError(error).message)
      store.finish({ error: { ...plainFieldsOf(error), ...describeError(error) } })
    })
    throw error
  }
}

/** The error's own fields that JSON can carry to other workers, such as `code` and `status`. */
function plainFieldsOf(error: unknown): object {
  const fields = typeof error === 'object' && error ? Object.entries(Object.getOwnPropertyDescriptors(error)) : []
  const plain = fields.filter(([, { value }]) => ['string', 'number', 'boolean'].includes(typeof value))
  return Object.fromEntries(plain.map(([key, { value }]) => [key, value]))
}

// An absolute link would lead back into the template from a copy that a tool makes, or that is made folder by folder.
function makeLinksRelative(folder: string): void {
  withWritableFolders((unlock) => {
    for (const { path: link, dirent } of walk(folder, { isLenient: true })) {
      const target = dirent.isSymbolicLink() ? fs.readlinkSync(link) : ''
      if (!contains(folder, target)) continue
      unlock(path.dirname(link))
      removeFile(link)
      makeLink(path.relative(path.dirname(link), target) || '.', link)
    }
  })
}

// Templates are deleted when the run ends, so the folder is moved into an ordinary kept session.
function keepFailedBuild({ path: folder, setUp }: Session, label: string, caller: Owner, error: string): void {
  const announcer = caller.stage === 'finished' ? caller.file.owner : caller
  try {
    if (!lstatIfExists(folder)) return
    const kept = Session.keepFolder(announcer, {
      name: `template_${label}`,
      moveInto(session) {
        removeEmptyFolder(session)
        retryWhileBusy(() => fs.renameSync(folder, session))
      },
      describe(draft) {
        draft.whatFailed = 'template'
        draft.differences = setUp.differencesAt(draft.session.path)
        draft.pathInTest = folder
        draft.notes.push(`was built at ${folder}`)
      },
    })
    kept.keepIfRequired(announcer, { failed: true, error: firstLine(error), errorText: error })
  } catch (problem) {
    warn(announcer.task, couldNot(`keep ${folder} beyond this run`, problem))
  }
}
