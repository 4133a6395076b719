// Tells the listing of any session which line of the user's code made each change.
import type { Difference, Origin } from '../../../core/disk/changes.js'
import { canonical, forwardSlashes } from '../../../core/disk/paths.js'
import type { StampStats } from '../../../core/disk/stamp.js'
import { path } from '../../../core/disk/system.js'
import type { AnnouncementDraft, Listener } from '../../../core/vitest/listeners.js'
import { currentFile, type Owner, runnerState } from '../../../core/vitest/owner.js'
import { realDisk, statsOf } from '../files/disk.js'
import { CallTracer } from './call-tracer.js'
import { LastCalls } from './last-calls.js'
import { frameReader } from './stacks.js'

type Change = Pick<Difference, 'kind' | 'relative'>
/** `target` is the path that the test's calls had for the change, and `stats` are of what they left there. */
export type OriginOf = (change: Change, target: string, stats: StampStats | undefined) => Origin | undefined

/** Follows one test file. */
export class Origins implements Listener {
  readonly #calls = new LastCalls()
  readonly tracer = new CallTracer(this.#calls)
  /** Created at the first failure, and then reused, as it holds the source maps that it has read. */
  #framesOf: ReturnType<typeof frameReader> | undefined

  /** `root` is the real path of the project. */
  constructor(private readonly root: string) {}

  onStart(owner: Owner): void {
    // Earlier tests' stacks are dropped once no listing can need them.
    // A stack holds on to the functions on it, and so to their data, such as a Buffer that was written.
    if (!mayOthersList(owner)) this.#calls.forgetTests()
    this.#calls.isInTest = owner.kind === 'test'
    this.tracer.tracesRemovals = true
  }

  // What `afterEach` removes from a captured folder is clean-up, and to trace that would slow each passing test.
  onBodyEnd(owner: Owner): void {
    this.tracer.tracesRemovals = owner.sessions.size > 0 || mayOthersList(owner)
  }

  onVerdict(): void {
    this.tracer.tracesRemovals = true
  }

  onKeep(_owner: Owner, draft: AnnouncementDraft): void {
    const originOf = this.asOfNow()
    draft.originOf = (change) => {
      const stats = statsOf(realDisk, path.join(draft.session.path, change.relative))
      return originOf(change, path.resolve(draft.pathInTest, change.relative), stats)
    }
  }

  /** Later calls do not change what the returned function gives. It formats each stack when it is first needed. */
  asOfNow(): OriginOf {
    const calls = this.#calls.copy()
    this.#framesOf ??= frameReader(this.root)
    const framesOf = this.#framesOf
    const testFile = forwardSlashes(path.relative(this.root, canonical(path.resolve(currentFile().path))))
    const isInTestFile = (frame: string): boolean => frame.startsWith(`${testFile}:`)
    return ({ kind, relative }, target, stats) => {
      const stack = kind === 'removed' ? calls.removalOf(target, relative.endsWith('/')) : calls.writeOf(target, stats)
      const frames = stack ? framesOf(stack) : []
      const [nearest, caller] = frames
      if (!nearest) return undefined
      // The nearest frame is often a general helper for writing files, so its caller is shown too.
      const shown = caller && !isInTestFile(caller) ? [nearest, caller] : [nearest]
      return { frames, shown, isInTestFile: isInTestFile(nearest) }
    }
  }
}

/** Whether another test that is running, or a session that outlives `owner`, may yet list a change. */
function mayOthersList(owner: Owner): boolean {
  const { running, worker } = runnerState()
  const mayList = (other: Owner): boolean => other !== owner && (other.kind === 'test' || other.sessions.size > 0)
  return [...running, ...(worker ? [worker] : [])].some(mayList)
}
