// Where `using` is compiled, a helper function reads the dispose property. Its name is the only way to tell that read
// from the one in `session[Symbol.dispose]()`.

// `using` is Babel's and Oxc's, `__using` esbuild's, `__addDisposableResource` TypeScript's, and
// `_ts_add_disposable_resource` SWC's. A bundler adds a number to a name that is taken.
const HELPER_NAME = /^_*(using|(ts_)?add_?disposable_?resource)[$_]?\d*$/i

/** Whether the running call of `getter` comes from a compiler's helper for `using`. */
export function isReadByUsingHelper(getter: () => unknown): boolean {
  const { prepareStackTrace, stackTraceLimit } = Error
  // The text of a stack would not do. Vitest renames its frames by the source map, which can give the helper any name.
  Error.prepareStackTrace = (_error, [caller]) => caller?.getFunctionName()
  Error.stackTraceLimit = 1
  try {
    const caller: { stack?: string } = {}
    Error.captureStackTrace(caller, getter)
    return HELPER_NAME.test(caller.stack ?? '')
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit })
  }
}
