import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    // Many scenarios wait for a timeout or a file watcher, which leaves a core to one more worker.
    maxWorkers: availableParallelism() + 1,
    // The end-to-end tests do not import the source, so watch mode would not know that they depend on it.
    forceRerunTriggers: ['**/src/**', '**/fixtures/**', '**/package.json'],
    projects: [
      // These import the source, and need no build.
      { test: { name: 'unit', include: ['test/unit/**/*.test.ts'], testTimeout: 60_000 } },
      {
        test: {
          name: 'e2e',
          include: ['test/**/*.test.ts'],
          exclude: ['test/unit/**'],
          globalSetup: 'test/support/global-setup.ts',
          // These tests mock nothing in their own process, so their files can share a worker, which saves time.
          isolate: false,
          // Most tests start one or more real Vitest runs.
          testTimeout: 120_000,
          hookTimeout: 120_000,
        },
      },
    ],
  },
})
