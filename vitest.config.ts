import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    maxWorkers: '100%',
    // Most tests start one or more real Vitest runs.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})
