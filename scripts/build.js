import { chmodSync, rmSync } from 'node:fs'
import { build } from 'esbuild'
import { buildTypes } from './build-types.js'
import { bundleLibraries } from './bundle-libraries.js'

rmSync('dist', { recursive: true, force: true })

// One file for each entry: Vitest imports the package afresh for every test file, and pays for each module.
await build({
  entryPoints: {
    index: 'src/index.ts',
    plugin: 'src/plugin/plugin.ts',
    'global-setup': 'src/plugin/global-setup.ts',
    setup: 'src/plugin/setup-file.ts',
    cli: 'src/cli/main.ts',
    'process-exports': 'src/core/disk/process-exports.ts',
  },
  outdir: 'dist',
  bundle: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  // Tests of code for browsers stub these two globals.
  banner: { js: 'const { process, Buffer } = globalThis;' },
  // Parsing is a large part of what each test file pays.
  minify: true,
  lineLimit: 200,
  sourcemap: true,
  // The package has `src` in it instead, once and not for each entry.
  sourcesContent: false,
})
chmodSync('dist/cli.js', 0o755)

await bundleLibraries()
buildTypes()
