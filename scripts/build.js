import { chmodSync, rmSync } from 'node:fs'
import { build } from 'esbuild'
import { buildTypes } from './build-types.js'
import { bundleLibraries } from './bundle-libraries.js'

rmSync('dist', { recursive: true, force: true })

const OPTIONS = {
  bundle: true,
  packages: 'external',
  platform: 'node',
  target: 'node20.19',
  // Tests of code for browsers stub these two globals.
  banner: { js: 'const { process, Buffer } = globalThis;' },
  // Parsing is a large part of what each test file pays.
  minify: true,
  lineLimit: 200,
}

// One file for each entry: Vitest imports the package afresh for every test file, and pays for each module.
await build({
  ...OPTIONS,
  entryPoints: {
    index: 'src/index.ts',
    plugin: 'src/plugin/plugin.ts',
    'global-setup': 'src/plugin/global-setup.ts',
    setup: 'src/plugin/setup-file.ts',
    'process-exports': 'src/core/disk/process-exports.ts',
  },
  outdir: 'dist',
  format: 'esm',
  sourcemap: true,
  // The package has `src` in it instead, once and not for each entry.
  sourcesContent: false,
})
await build({
  ...OPTIONS,
  entryPoints: ['src/features/folder-snapshots/match.ts'],
  outfile: 'dist/folder-snapshots.cjs',
  format: 'cjs',
  // It is only passed to `createRequire`, which also takes a path.
  define: { 'import.meta.url': '__filename' },
})
// With no source map, because the command runs outside Vitest, and Node reads a map only with a flag.
await build({ ...OPTIONS, entryPoints: ['src/cli/main.ts'], outfile: 'dist/cli.js', format: 'esm' })
chmodSync('dist/cli.js', 0o755)

await bundleLibraries()
buildTypes()
