// A folder that is built once for a run, by whichever test asks first.
import type { AsyncLocalStorage } from 'node:async_hooks'
import { contains } from '../../core/disk/paths.js'
import { walk } from '../../core/disk/read-tree.js'
import { retryWhileBusy, unlocking } from '../../core/disk/remove.js'
import { entryAt, fs, path, withoutSpies } from '../../core/disk/system.js'
import { makeLink } from '../../core/disk/write-tree.js'
import { couldNot, describeError, TempSessionError } from '../../core/errors.js'
import { runInBlock } from '../../core/session/blocks.js'
import { Session } from '../../core/session/lifecycle.js'
import { inRunFolder } from '../../core/session/placement.js'
import { projectRoot, settingsFor } from '../../core/session/settings.js'
import { warnOfIgnored, warnOfSurplus } from '../../core/session/surplus.js'
import type { TempSession } from '../../core/session/types.js'
import { sharedState } from '../../core/shared-state.js'
import { quote } from '../../core/text.js'
import { nearestKnownOwner } from '../../core/vitest/calling-code.js'
import { pause, providedRun, worker } from '../../core/vitest/internals.js'
import { warn } from '../../core/vitest/messages.js'
import { Owner } from '../../core/vitest/owner.js'
import { TemplateStore } from './template-store.js'

const POLL_MS = 20

type Build = (session: TempSession) => unknown

/** The template whose build is calling. */
const building = sharedState(
  'building',
  (): AsyncLocalStorage<TemplateStore> => new (process.getBuiltinModule('node:async_hooks').AsyncLocalStorage)(),
)

/**
 * Builds a folder once for the whole run, across files and workers, and gives its path. Other callers wait for it.
 * Copy it with `from`, and leave the folder itself alone. If `build` throws, its folder is kept and each caller gets
 * the error. `name` is what identifies it within the project.
 *
 * @example
 * const seed = () => template('repo', async (s) => { await install(s.path) })
 * const myTest = test.extend({ repo: tempSessionFixture({ from: seed }) })
 */
export function template(name: string, build: (session: TempSession) => unknown): Promise<string>
export async function template(...args: unknown[]): Promise<string> {
  const [name, build] = args
  if (typeof name !== 'string' || name === '' || typeof build !== 'function') {
    throw new TempSessionError(
      `template() takes a name and a function that fills the folder, not ${quote(name)} and ${quote(build)}. ` +
        "Call it as in template('repo', (session) => { … }).",
    )
  }
  warnOfSurplus('template()', args, 2)
  const asker = nearestKnownOwner()
  const settings = settingsFor({})
  const store = withoutSpies(() => inRunFolder(asker, settings, (run) => new TemplateStore(run, name, scope())))
  const outer = building().getStore()

  for (;;) {
    const state = withoutSpies(() => store.look())
    if (typeof state === 'object') {
      if ('path' in state) return state.path
      throw Object.assign(new Error(state.error.message), state.error)
    }
    const isCircular = outer && withoutSpies(() => outer.closesCircle(store))
    if (state === 'build') return building().run(store, () => buildNow(store, build as Build, asker))
    if (isCircular) {
      throw new TempSessionError(
        `The template ${quote(name)} needs itself, directly or through another template, so it can never be built. ` +
          'Move what both need into a template of its own.',
      )
    }
    await pause(POLL_MS)
  }
}

// Without the plugin, the reruns of watch mode share a run. What changed before each one tells them apart.
function scope(): string {
  const changed = providedRun() ? [] : (worker().ctx?.invalidates ?? [])
  return [projectRoot(), ...changed.map((file) => `${file} ${entryAt(file)?.mtimeMs}`)].join('\n')
}

async function buildNow(store: TemplateStore, build: Build, asker: Owner): Promise<string> {
  const owner = Owner.detached(asker.file)
  let isOver = false
  // A thread that is shut down in mid-build leaves its process alive.
  worker().onCleanup?.(() => isOver || store.finish('abandoned'))
  let session: Session | undefined
  try {
    const opened = new Session(
      owner,
      settingsFor({}),
      withoutSpies(() => store.makeDirectory()),
    )
    session = opened
    await runInBlock(
      () => opened.activate(),
      async () => build(opened.handle),
    )
    for (const error of owner.takeErrors()) throw error
    if (opened.isPinned) warnOfIgnored('template()', 'keep()', 'A template goes with its run; keep a copy of it.')
    withoutSpies(() => {
      makeLinksRelative(opened.path)
      store.finish({ path: opened.path })
    })
    return opened.path
  } catch (error) {
    withoutSpies(() => {
      if (session) keepFailedBuild(session.path, store.label, asker, describeError(error).message)
      store.finish({ error: { ...plainFieldsOf(error), ...describeError(error) } })
    })
    throw error
  } finally {
    isOver = true
  }
}

/** Such as `code` and `status`. Callers in other workers can get no more of an error than JSON holds. */
function plainFieldsOf(error: unknown): object {
  const fields = typeof error === 'object' && error ? Object.entries(Object.getOwnPropertyDescriptors(error)) : []
  const plain = fields.filter(([, { value }]) => ['string', 'number', 'boolean'].includes(typeof value))
  return Object.fromEntries(plain.map(([key, { value }]) => [key, value]))
}

// Through an absolute link, a copy would reach back into the template.
function makeLinksRelative(folder: string): void {
  unlocking((unlock) => {
    for (const { path: link, dirent } of walk(folder, { isLenient: true })) {
      const target = dirent.isSymbolicLink() ? fs.readlinkSync(link) : ''
      if (!contains(folder, target)) continue
      unlock(path.dirname(link))
      fs.unlinkSync(link)
      makeLink(path.relative(path.dirname(link), target) || '.', link)
    }
  })
}

// It becomes an ordinary kept session, as the templates go with the run.
function keepFailedBuild(folder: string, label: string, asker: Owner, error: string): void {
  const reporter = asker.hasEnded ? asker.file.owner : asker
  try {
    if (!entryAt(folder)) return
    const kept = new Session(reporter, settingsFor({ name: `template_${label}` }))
    fs.rmdirSync(kept.path)
    retryWhileBusy(() => fs.renameSync(folder, kept.path))
    kept.notes.push(`was built at ${folder}`)
    kept.keepIfDue(reporter, { failed: true, error: error.split(/\r?\n/, 1)[0] }, 'template')
  } catch (problem) {
    warn(reporter.task, couldNot(`keep ${folder} beyond this run`, problem))
  }
}
