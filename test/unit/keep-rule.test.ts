import { expect, test } from 'vitest'
import { reasonToKeep } from '../../src/core/keep/keep-rule'

const USUAL = { cleanup: true, isKeepRequested: false, isUnused: false }

test.for([
  ['by default', {}, [undefined, 'failed']],
  ['with cleanup: false', { cleanup: false }, ['cleanup-off', 'failed']],
  ["with cleanup: 'always'", { cleanup: 'always' }, [undefined, undefined]],
  ['after keep()', { isKeepRequested: true }, ['keep', 'failed']],
  ['after keep(), with cleanup: false', { isKeepRequested: true, cleanup: false }, ['keep', 'failed']],
  ["after keep(), with cleanup: 'always'", { isKeepRequested: true, cleanup: 'always' }, ['keep', 'failed']],
  ['if it is unused, with cleanup: false', { isUnused: true, cleanup: false }, [undefined, undefined]],
  ['if it is unused, after keep()', { isUnused: true, isKeepRequested: true }, ['keep', 'failed']],
])('the reasons after a pass and after a failure, %s', ([, facts, reasons]) => {
  expect([false, true].map((hasFailed) => reasonToKeep({ ...USUAL, ...facts, hasFailed }))).toEqual(reasons)
})
