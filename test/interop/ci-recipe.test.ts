import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'

import { execa } from 'execa'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { isolatedEnv, MIDGE } from '../support/cli.js'
import { scratchFolder } from '../support/scratch.js'

// It makes real load for half a minute, which is too much for `npm test`.
const test = suite('the guide to CI')
const guide = readFileSync(new URL('../../docs/ci.md', import.meta.url), 'utf8')
const blocks = (language) =>
  [...guide.matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 'gs'))].map(([, text]) => text)
const [workerScript, serviceScript, baselineScript] = blocks('sh')

/** Runs a script beside the guide's programs, each as `edit` leaves it. */
async function run(script, edit = (program) => program, files = {}) {
  const cwd = scratchFolder()
  writeFileSync(join(cwd, 'midge'), `#!/bin/sh\nexec "${process.execPath}" "${MIDGE}" "$@"\n`, { mode: 0o755 })
  symlinkSync(fileURLToPath(new URL('../../node_modules', import.meta.url)), join(cwd, 'node_modules'))
  for (const program of blocks('js')) writeFileSync(join(cwd, /^\/\/ (\S+)/.exec(program)[1]), edit(program))
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text)
  const env = isolatedEnv({ PATH: cwd + delimiter + process.env.PATH, MIDGE_PORT: '4222' })
  const { exitCode, all } = await execa('sh', ['-ec', script], { cwd, env, extendEnv: false, all: true, reject: false })
  return { exitCode, all, has: (name) => existsSync(join(cwd, name)) }
}

test('its worker passes, and fails with the two lines swapped', async () => {
  const sound = await run(workerScript)
  assert.equal([sound.exitCode, sound.has('worker.xml')], [0, true], sound.all)
  const swapped = await run(workerScript, (program) => program.replace(/(.*js\.publish.*\n)(.*ack.*\n)/, '$2$1'))
  assert.is(swapped.exitCode, 3, swapped.all)
  assert.match(swapped.all, /was acknowledged, and has no result/)
})

test('its service passes, and fails when its answers are wrong', async () => {
  const sound = await run(serviceScript)
  assert.equal([sound.exitCode, sound.has('service.html')], [0, true], sound.all)
  const wrong = await run(serviceScript, (program) => program.replace('price: 12', 'price: 0'))
  assert.is(wrong.exitCode, 3, wrong.all)
})

test('its comparison passes without a baseline, and fails against a far better one', async () => {
  const first = await run(baselineScript)
  assert.is(first.exitCode, 0, first.all)
  const { exitCode, all } = await run(baselineScript, undefined, { 'baseline.json': '{"msgs_per_sec": 1e12}' })
  assert.equal([exitCode, ...all.match(/^Failed: [^:]+/gm)], [3, 'Failed: rate>=70%'], all)
})

test.run()
