// The global setup that a root config with `projects` gets.
import type { TestProject } from 'vitest/node'
import { enableFromRoot } from './from-root.js'

export default function setup({ vitest }: TestProject): void {
  enableFromRoot(vitest)
}
