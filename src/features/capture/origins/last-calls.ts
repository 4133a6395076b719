// For each path, the stack of the last call that changed it, and of the last one that removed it.
import { hasFolderMode, type StampStats, stampOf } from '../../../core/disk/stamp.js'
import type { Stack } from './stacks.js'

/** For each of the two kinds of call. */
export const MAX_PATHS = 10_000

interface Call {
  stack: Stack
  /** Of what the call left at the path. */
  stamp: string
  isInTest: boolean
}

/** All paths are real up to their last segment. */
export class LastCalls {
  /** Whether the calls that are noted now are those of a test, and not of a suite's hook or an import. */
  isInTest = false
  /** Both oldest first. They are apart so that a large clean-up does not push out the writes before it. */
  #writes = new Map<string, Call>()
  #removals = new Map<string, Call>()

  copy(): LastCalls {
    const copy = new LastCalls()
    copy.#writes = new Map(this.#writes)
    copy.#removals = new Map(this.#removals)
    return copy
  }

  noteWrite(target: string, stats: StampStats | undefined, stack: Stack): void {
    this.#removals.delete(keyOfRemoval(target, hasFolderMode(stats)))
    this.#add(this.#writes, target, stack, stampOf(stats))
  }

  /** The path's last write stays, because `capture` may bring the file back. */
  noteRemoval(target: string, wasFolder: boolean, stack: Stack): void {
    this.#add(this.#removals, keyOfRemoval(target, wasFolder), stack, '')
  }

  /** Undefined if `stats` are not what the last call left, as when a child process has written to the file since. */
  writeOf(target: string, stats: StampStats | undefined): Stack | undefined {
    const call = this.#writes.get(target)
    return stats && call?.stamp === stampOf(stats) ? call.stack : undefined
  }

  removalOf(target: string, wasFolder: boolean): Stack | undefined {
    return this.#removals.get(keyOfRemoval(target, wasFolder))?.stack
  }

  forgetTests(): void {
    for (const calls of [this.#writes, this.#removals]) {
      for (const [target, { isInTest }] of calls) if (isInTest) calls.delete(target)
    }
  }

  #add(calls: Map<string, Call>, target: string, stack: Stack, stamp: string): void {
    calls.delete(target)
    calls.set(target, { stack, stamp, isInTest: this.isInTest })
    // Finding the first entry of a Map gets slower with each one deleted, so this makes room for many at a time.
    if (calls.size > MAX_PATHS) for (const oldest of [...calls.keys()].slice(0, MAX_PATHS / 10)) calls.delete(oldest)
  }
}

// A file that a folder has replaced has a line of its own, and so has a folder that a file has replaced.
function keyOfRemoval(target: string, wasFolder: boolean): string {
  return wasFolder ? `${target}/` : target
}
