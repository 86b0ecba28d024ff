// Bundles src/ into dist/. With --types it also writes the library's declarations.
import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'

import { build } from 'esbuild'

import { buildCli } from './build-cli.js'
import { filesUnder, root } from './project.js'

/** Every command loads these, and one file loads faster than their hundreds. The rest stay in node_modules. */
const BUNDLED =
  /^(@oclif\/core|@nats-io\/(?!jwt).*|chalk|valibot|string-width|cli-table3|env-paths|fastest-levenshtein|shlex)$/

const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
const sources = filesUnder('src')
const withoutExtension = (path) => path.replace(/(\.worker)?\.tsx?$/, '')

const shared = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  // oclif looks for TypeScript only to run unbuilt sources.
  external: [...Object.keys(dependencies).filter((name) => !BUNDLED.test(name)), 'typescript'],
  logLevel: 'warning',
}

function bundle(entryPoints) {
  return build({
    ...shared,
    entryPoints,
    outdir: 'dist',
    chunkNames: 'chunks/[name]-[hash]',
    splitting: true,
    format: 'esm',
    banner: {
      js: "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);",
    },
  })
}

/** The library for `require`. Jest has no `import()` by default, so the lazy parts are evaluated late, not loaded late. */
function bundleCommonJs() {
  return build({
    ...shared,
    entryPoints: ['src/index.ts'],
    outfile: 'dist/index.cjs',
    format: 'cjs',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.resolve': 'resolveToUrl' },
    banner: {
      js: "'use strict'; const resolveToUrl = (name) => require('node:url').pathToFileURL(require.resolve(name)).href;",
    },
  })
}

const inPlace = (path) => ({ in: path, out: withoutExtension(path.slice('src/'.length)) })
const matching = (pattern) => sources.filter((path) => pattern.test(path))

rmSync(join(root, 'dist'), { recursive: true, force: true })
mkdirSync(join(root, 'dist'))
// Separate bundles, so that the broker never shares a chunk with oclif.
await Promise.all([
  buildCli(shared),
  bundleCommonJs(),
  bundle(matching(/^src\/(index|server)\.ts$/).map(inPlace)),
  bundle(matching(/\.worker\.ts$/).map((path) => ({ in: path, out: `workers/${withoutExtension(basename(path))}` }))),
])

if (process.argv.includes('--types')) {
  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  execFileSync(process.execPath, [tsc, '-p', 'tsconfig.types.json'], { cwd: root, stdio: 'inherit' })
  // One set of declarations, as CommonJS, which either kind of module can use. Two would not be assignable to each other.
  writeFileSync(join(root, 'dist/index.d.ts'), "export * from './types/index.js'\n")
  writeFileSync(join(root, 'dist/types/package.json'), '{ "type": "commonjs" }\n')
}
writeFileSync(join(root, 'dist/.built'), '')
