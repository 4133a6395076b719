import { inject } from 'vitest'
import { OPTIONS_KEY, type ProvidedRun, RUN_KEY } from './provided.js'

// The keys stay out of `ProvidedContext`, where they would show up in users' completions.
const injectAny = inject as (key: string) => unknown

export function providedRun(): ProvidedRun | undefined {
  return injectAny(RUN_KEY) as ProvidedRun | undefined
}

/** The plugin's options. Undefined if this project does not have the plugin. */
export function providedOptions<Options>(): Options | undefined {
  return injectAny(OPTIONS_KEY) as Options | undefined
}
