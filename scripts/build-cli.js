// Builds the CLI as one script, dist/cli/program.cjs, because V8 can cache a script's bytecode and not a module's.
// src/cli/launch.ts runs it. Inside it, a module is still evaluated only when something imports it.
import { mkdirSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'

import { build } from 'esbuild'

import { filesUnder, root } from './project.js'

/** What oclif loads at once for features that a built midge does not use: plugins, templates, spinners, globbing. */
const UNUSED_BY_US = /^(semver|minimatch|tinyglobby|ejs|lilconfig|cli-spinners|clean-stack|ansi-escapes|wordwrap)$/
/** What the libraries load at once, and few commands need. */
const SELDOM_USED = /^(tweetnacl|wrap-ansi|widest-line|node:(tls|dns|child_process|readline|fs\/promises))$/

/** Gives the libraries' `require` a stand-in that loads the real module on first use. */
const loadOnFirstUse = {
  name: 'load-on-first-use',
  setup({ onResolve, onLoad }) {
    const standIn =
      (importers) =>
      ({ path, importer, resolveDir }) =>
        importers.test(importer) ? { path, namespace: 'stand-in', pluginData: resolveDir } : undefined
    onResolve({ filter: UNUSED_BY_US }, standIn(/@oclif[\\/]core[\\/]lib/))
    onResolve({ filter: SELDOM_USED }, standIn(/(@oclif[\\/]core|@nats-io[\\/][\w-]+)[\\/]lib/))
    onLoad({ filter: /./, namespace: 'stand-in' }, ({ path, pluginData }) => ({
      resolveDir: pluginData,
      contents: `
        let real
        const load = () => (real ??= ${UNUSED_BY_US.test(path) ? 'host.requireAsOclif' : 'require'}(${JSON.stringify(path)}))
        module.exports = new Proxy(function () {}, {
          get: (_, key) => (key === '__esModule' ? undefined : load()[key]),
          apply: (_, self, args) => Reflect.apply(load(), self, args),
        })`,
    }))
  },
}

/** Ink can only be loaded asynchronously, so `import()` of a view resolves to a thenable that waits for Ink first. */
const inkBeforeViews = {
  name: 'ink-before-views',
  setup({ onResolve, onLoad, resolve }) {
    onResolve({ filter: /^\..*\.js$/, namespace: 'file' }, async ({ path, kind, resolveDir }) => {
      if (kind !== 'dynamic-import') return undefined
      const view = await resolve(path, { kind: 'import-statement', resolveDir })
      return view.path.endsWith('.tsx') ? { path: relative(root, view.path), namespace: 'view' } : undefined
    })
    onLoad({ filter: /./, namespace: 'view' }, ({ path }) => ({
      resolveDir: root,
      contents: `export const then = (...handlers) => import('ink').then(() => import(${JSON.stringify(`./${path}`)})).then(...handlers)`,
    }))
  },
}

const commandFiles = () =>
  filesUnder('src/commands').map((path) => [
    path.replace(/^src\/commands\/|(\/index)?\.tsx?$/g, '').replaceAll('/', ':'),
    path,
  ])

/** Scripts run these in loops, so they also get a script of their own, which does not grow with the other commands. */
const QUICK_COMMANDS = ['pub', 'req']

/** Fills in src/cli/command-modules.ts. */
const commandModules = (files) => ({
  name: 'command-modules',
  setup({ onLoad }) {
    const entries = files.map(([id, path]) => `'${id}': () => import('../${path.slice('src/'.length)}')`)
    onLoad({ filter: /cli[\\/]command-modules\.ts$/ }, () => ({
      contents: `export const COMMAND_MODULES = { ${entries.join(', ')} }`,
    }))
  },
})

async function buildScript(shared, outfile, files) {
  const { outputFiles } = await build({
    ...shared,
    entryPoints: ['src/cli/program.ts'],
    outfile,
    format: 'cjs',
    plugins: [loadOnFirstUse, inkBeforeViews, commandModules(files)],
    define: { 'import.meta': 'host.meta' },
    // Less to read, while a stack trace keeps its names.
    minifyWhitespace: true,
    lineLimit: 200,
    write: false,
  })
  // A script has no `import()` of its own. Only packages and Node's modules are left to import by now.
  const code = outputFiles[0].text
    .replace(/(?<![\w.$'"`])import\(/g, 'host.import(')
    // What esbuild leaves beyond ASCII, in patterns and comments. Plain ASCII loads faster.
    .replace(/[\u0080-\uffff]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
  mkdirSync(join(root, 'dist/cli'), { recursive: true })
  writeFileSync(outputFiles[0].path, `(function (module, require, host) {${code}\n})`)
}

export async function buildCli(shared) {
  const quickFiles = commandFiles().filter(([id]) => QUICK_COMMANDS.includes(id))
  await Promise.all([
    buildScript(shared, 'dist/cli/program.cjs', commandFiles()),
    buildScript(shared, 'dist/cli/quick.cjs', quickFiles),
  ])
  // Where package.json tells oclif to find the commands, when it writes the manifest.
  writeFileSync(
    join(root, 'dist/cli/commands.js'),
    `import { loadProgram } from './launch.cjs'\nexport default await loadProgram().loadEveryCommand()\n`,
  )

  const names = [...new Set(commandFiles().map(([id]) => id.split(':')[0]))]
  await build({
    ...shared,
    entryPoints: ['src/cli/launch.ts'],
    outfile: 'dist/cli/launch.cjs',
    format: 'cjs',
    define: { COMMAND_NAMES: JSON.stringify(names.join(' ')), QUICK_NAMES: JSON.stringify(QUICK_COMMANDS.join(' ')) },
  })
}
