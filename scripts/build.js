import { execFileSync } from 'node:child_process'
import { chmodSync, readFileSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { build } from 'esbuild'

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')

rmSync('dist', { recursive: true, force: true })

// One file for each entry: Vitest imports the package afresh for every test file, and pays for each module.
await build({
  entryPoints: {
    index: 'src/index.ts',
    plugin: 'src/plugin/plugin.ts',
    'global-setup': 'src/plugin/global-setup.ts',
    setup: 'src/plugin/setup-file.ts',
    cli: 'src/cli/main.ts',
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
})
chmodSync('dist/cli.js', 0o755)

// js-tokens is loaded on first use, by code that cannot wait, and Node 22 can `require` an ES module only from 22.12.
await build({
  entryPoints: ['js-tokens'],
  outfile: 'dist/js-tokens.cjs',
  bundle: true,
  format: 'cjs',
  banner: { js: `/*! js-tokens\n${readFileSync('node_modules/js-tokens/LICENSE', 'utf8')}*/` },
})

execFileSync(process.execPath, [tsc], { stdio: 'inherit' })
