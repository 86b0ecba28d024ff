// Installs the package into an empty folder as a user would, and uses both binaries, the library and its types,
// also from test frameworks that fake the timers.
//
//   node scripts/check-package.js            from the tarball that `npm pack` makes
//   node scripts/check-package.js --git      from this repository's last commit, as a git URL
//   ... --node PATH                          also runs everything on that Node binary
import assert from 'node:assert/strict'
import { copyFileSync, cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { parseArgs } from 'node:util'

import { execa } from 'execa'

import { root } from './project.js'

const { values: flags } = parseArgs({ options: { git: { type: 'boolean' }, node: { type: 'string', multiple: true } } })
const { version, devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
/** What the user's program needs besides midge. */
const companions = ['@types/node', '@nats-io/jetstream', '@nats-io/transport-node', 'typescript'].map(
  (name) => `${name}@${devDependencies[name]}`,
)
/** Vitest 5 needs Node 22. */
const FRAMEWORKS = ['jest@30.5', 'ts-jest@29.4', 'vitest@4.1']
const PACKAGE_LINTERS = ['publint@0.3', '@arethetypeswrong/cli@0.18']
const folder = mkdtempSync(join(tmpdir(), 'midge-package-'))
const inFolder = execa({ cwd: folder, timeout: 600_000, stdin: 'ignore', env: { MIDGE_HOME: join(folder, 'home') } })

async function pack() {
  const { stdout } = await execa({ cwd: root })`npm pack --silent --pack-destination ${folder}`
  return join(folder, stdout.split('\n').at(-1))
}

async function useOn(node) {
  const run = inFolder({ preferLocal: true, env: { PATH: [dirname(node), process.env.PATH].join(delimiter) } })
  assert.match((await run`midge --version`).stdout, new RegExp(version))
  assert.match((await run`midge-server -v`).stdout, new RegExp(version))
  const { received } = JSON.parse((await run`midge bench --embedded --msgs 1000 --json`).stdout)
  assert.equal(received, 1000)
  const script = 'kv add CFG\nkv put CFG colour blue\nkv get CFG colour --raw\n'
  assert.match((await run({ stdin: 'pipe', input: script })`midge repl --embedded`).stdout, /blue$/)
  await run`midge top --embedded --once`
  assert.equal((await run`${node} program.mjs`).stdout, 'delivered 2 times')
  assert.equal((await run`${node} required.cjs`).stdout, 'dropped 0')
  assert.match((await run`midge exec -- midge rtt 1 --json`).stdout, /127\.0\.0\.1/)
  await testUnderFrameworks(run)
  console.log(`The package works on Node ${(await run`${node} --version`).stdout}`)
}

async function testUnderFrameworks(run) {
  const jest = (config) =>
    run`jest --runInBand --forceExit --config ${JSON.stringify({ testTimeout: 60_000, ...config })}`
  await jest({ testMatch: ['**/plain.jest.cjs'] })
  // Its preset compiles to CommonJS, and resolves packages without reading their `exports`.
  const tsconfig = {
    target: 'es2022',
    lib: ['es2022', 'esnext.disposable'],
    types: ['node'],
    skipLibCheck: true,
    esModuleInterop: true,
  }
  await jest({ testMatch: ['**/typed.jest.ts'], transform: { '\\.ts$': ['ts-jest', { tsconfig }] } })
  for (const FAKES of ['before', 'after']) {
    await run({ env: { FAKES } })`vitest run --testTimeout 60000`
    await run({ env: { FAKES } })`node --test broker.node-test.mjs`
  }
}

try {
  const source = flags.git ? `git+${pathToFileURL(root)}` : await pack()
  writeFileSync(join(folder, 'package.json'), '{ "private": true }')
  const install = (...packages) => inFolder`npm install --no-audit --no-fund ${packages}`
  assert.doesNotMatch((await install(source)).stderr, /EBADENGINE/)
  await install(...companions, ...FRAMEWORKS, ...PACKAGE_LINTERS)
  if (!flags.git) {
    await inFolder({ preferLocal: true })`publint run ${source} --strict`
    await inFolder({ preferLocal: true })`attw ${source} --exclude-entrypoints package.json`
  }

  copyFileSync(join(root, 'test/package/program.ts'), join(folder, 'program.mts'))
  cpSync(join(root, 'test/package/frameworks'), folder, { recursive: true })
  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  await inFolder`${process.execPath} ${tsc} --strict --module nodenext --target es2023 --types node --skipLibCheck program.mts required.cts`
  for (const node of [process.execPath, ...(flags.node ?? [])]) await useOn(resolve(node))
} finally {
  rmSync(folder, { recursive: true, force: true })
}
