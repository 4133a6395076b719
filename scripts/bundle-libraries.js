// Bundles js-tokens, pidtree, and the parts of Babel and jsdiff that the package uses. As dependencies, those would add some
// 50 packages. The bundles are CommonJS, because they are loaded on first use by code that cannot await.
import fs from 'node:fs'
import path from 'node:path'
import { build } from 'esbuild'

const COMPILER = `
  const { File, transformFromAstSync } = require('@babel/core')
  module.exports = {
    File,
    transformFromAstSync,
    decoratorsPlugin: require('@babel/plugin-proposal-decorators').default,
    usingPlugin: require('@babel/plugin-transform-explicit-resource-management').default,
  }`
const DIFF = "export { formatPatch, structuredPatch } from 'diff'"

// Babel needs these two only to read config files, which we turn off.
const UNUSED = /^(browserslist|@babel\/preset-typescript)(\/|$)/

const plugin = {
  name: 'leave-out',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^@babel\/parser$/ }, ({ kind }) =>
      kind === 'entry-point' ? undefined : { path: './babel-parser.cjs', external: true },
    )
    onResolve({ filter: UNUSED }, ({ path: name }) => ({ path: name, namespace: 'unused' }))
    onLoad({ filter: /./, namespace: 'unused' }, () => ({ contents: '' }))
  },
}

export async function bundleLibraries() {
  const options = { bundle: true, format: 'cjs', platform: 'node', minify: true, metafile: true, plugins: [plugin] }
  const results = await Promise.all([
    build({ ...options, entryPoints: ['js-tokens'], outfile: 'dist/js-tokens.cjs' }),
    build({ ...options, entryPoints: ['pidtree'], outfile: 'dist/pidtree.cjs' }),
    build({ ...options, entryPoints: ['@babel/parser'], outfile: 'dist/babel-parser.cjs' }),
    build({ ...options, stdin: { contents: COMPILER, resolveDir: '.' }, outfile: 'dist/babel-compiler.cjs' }),
    build({ ...options, stdin: { contents: DIFF, resolveDir: '.' }, outfile: 'dist/diff.cjs' }),
  ])
  const inputs = results.flatMap(({ metafile }) => Object.keys(metafile.inputs))
  const folders = new Set(inputs.flatMap((file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? []))
  const notices = [...folders].sort().map(noticeOf)
  fs.writeFileSync('dist/THIRD-PARTY-LICENSES.md', ['# Packages bundled in *.cjs', ...notices].join('\n\n'))
}

function noticeOf(folder) {
  const { name, version, license } = JSON.parse(fs.readFileSync(path.join(folder, 'package.json')))
  const file = fs.readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry))
  if (!file) throw new Error(`${name} would be bundled, and has no licence file to go with it.`)
  return `## ${name} ${version} (${license})\n\n${fs.readFileSync(path.join(folder, file), 'utf8').trim()}`
}
