import { expect, test, vi } from 'vitest'
import { formatSummary } from '../../src/core/store/summary.js'

const sessions = Array(21).fill({ name: 'a', reason: 'failed', path: '/a', bytes: 0 })

test.for([
  ['yarn/4.12.0 npm/? node/v22.0.0 linux x64', 'yarn'],
  ['pnpm/10.0.0 npm/? node/v22.0.0 linux x64', 'pnpm exec'],
  ['bun/1.3.0 npm/? node/v24.0.0 linux x64', 'bun run'],
  ['npm/11.0.0 node/v22.0.0 linux x64', 'npx'],
  [undefined, 'npx'],
])('started by %s, the commands begin with %s', ([agent, runner], { onTestFinished }) => {
  vi.stubEnv('npm_config_user_agent', agent)
  onTestFinished(vi.unstubAllEnvs)
  expect(formatSummary(sessions, false).match(/(?<=: ).* vitest-temp-session \w+$/gm)).toEqual([
    `${runner} vitest-temp-session list`,
    `${runner} vitest-temp-session clean`,
  ])
})
