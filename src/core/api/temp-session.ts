import { checkSessionOptions } from '../options/rules.js'
import type { TempSession, TempSessionOptions } from '../options/types.js'
import { Context } from './context.js'
import { decorate } from './decorator.js'

type AnyFunction = (...args: never[]) => unknown
// With a constraint (`Target extends Function`) instead, TypeScript would not infer the fixtures of a wrapped test
// body.
type Decoratable<Target> = Target & (CallableFunction | NewableFunction)
type StandardContext = { readonly kind: 'method' | 'class'; readonly name: unknown }

/** Gives each call of a function or method, or each test of a class, a fresh session: see `currentSession()`. */
export interface TempSessionDecorator {
  /** Wraps a function, or decorates a method or class in the standard dialect. */
  <Target>(target: Decoratable<Target>, context?: StandardContext): Target
  /** Decorates a method under `experimentalDecorators`. */
  <Method extends AnyFunction>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<Method>,
  ): TypedPropertyDescriptor<Method>
}

/** What `tempSession()` returns: a single-use session that opens on first use, and a reusable decorator. */
export interface TempSessionContext extends TempSession, TempSessionDecorator, Disposable, AsyncDisposable {
  readonly name: string
  /**
   * Opens the session now and returns it, so that `cwd`, `env` and `home` take effect. It lasts as long as its owner.
   *
   * @example
   * beforeEach(() => tempSession({ cwd: true }).open())
   */
  open(): this
  /** Opens the session, calls `body`, and closes it when that returns or its promise settles. */
  run<Result>(body: (session: TempSession) => Result): Result
}

/** Wraps a function, or decorates a method or class, with the default options. Each call gets a fresh session. */
export function tempSession<Target>(target: Decoratable<Target>, context?: StandardContext): Target
/**
 * A directory named after the current test, removed if that passes and kept if it fails. It is made on first use.
 *
 * @example
 * using session = tempSession()              // until the block ends
 * tempSession().run((session) => { … })      // until the callback ends
 * const session = tempSession()              // until the test, suite or file ends
 * const wrapped = tempSession()(fn)          // for each call, also as a decorator: see currentSession()
 */
export function tempSession(options?: TempSessionOptions): TempSessionContext
/** Decorates a method under `experimentalDecorators`, with the default options. */
export function tempSession<Method extends AnyFunction>(
  target: object,
  key: string | symbol,
  descriptor: TypedPropertyDescriptor<Method>,
): TypedPropertyDescriptor<Method>
export function tempSession(...args: unknown[]): unknown {
  const isBareDecorator = typeof args[0] === 'function' || args.length > 1
  if (isBareDecorator) return decorate({}, args)
  const options = checkSessionOptions(args[0])
  const decorator = (...given: unknown[]): unknown => {
    // In `beforeEach(() => tempSession().open())`, Vitest calls the returned function as a clean-up. There is nothing
    // to do, as the owner closes the session.
    if (given.length === 0) return undefined
    context.markUsed()
    return decorate(options, given)
  }
  const context = new Context(decorator, options)
  return decorator
}
