// The instance of a test class for one attempt at one test, and the session that spans its life.
import type { TestContext } from 'vitest'
import type { TempSession } from '../../core/options/types.js'
import { innermostSession, makeInnermost } from '../../core/process/open-sessions.js'
import { Session } from '../../core/session/session.js'
import type { Owner } from '../../core/vitest/owner.js'
import { coverByClass } from './marks.js'
import type { TestMethod } from './test-methods.js'

export type Instance = Record<PropertyKey, ((context: TestContext) => unknown) | undefined>

/** Vitest calls `beforeEach`, `runTest` and `afterEach` as two hooks and a test, each with its own timeout. */
export class TestInstance {
  #session: Session | undefined
  /** Undefined if the session or the constructor threw. */
  #instance: Instance | undefined
  #innermostAfterBeforeEach: TempSession | undefined
  #hasCleanUp = false

  constructor(private readonly method: TestMethod) {}

  /** Opens the session first, so that the constructor and the fields can use it. */
  create(owner: Owner, testClass: new () => Instance): Instance {
    const { key, session } = this.method
    this.#session = session && Session.open(owner, session)
    this.#instance = new testClass()
    if (session) coverByClass(this.#instance, key)
    return this.#instance
  }

  /** As with any `beforeEach`, a function that the method returns is a clean-up, which Vitest calls after `afterEach`. */
  async beforeEach(context: TestContext): Promise<(() => Promise<void>) | undefined> {
    const cleanUp = await this.#instance?.beforeEach?.(context)
    this.#innermostAfterBeforeEach = this.#session && innermostSession()
    if (typeof cleanUp !== 'function') return undefined
    this.#hasCleanUp = true
    return () => this.#closeAfter(() => cleanUp())
  }

  async runTest(context: TestContext): Promise<void> {
    // The method's fixtures were set up after `beforeEach`. A session among them must not hide the class's.
    if (this.#innermostAfterBeforeEach) makeInnermost(this.#innermostAfterBeforeEach)
    await this.#instance?.[this.method.key]?.(context)
  }

  async afterEach(context: TestContext): Promise<void> {
    const hook = (): unknown => this.#instance?.afterEach?.(context)
    await (this.#hasCleanUp ? hook() : this.#closeAfter(hook))
  }

  // If Vitest skips the last hook, or that times out, the session is closed when the test finishes.
  async #closeAfter(lastHook: () => unknown): Promise<void> {
    try {
      await lastHook()
    } finally {
      await this.#session?.closeAndSetAside()
    }
  }
}
