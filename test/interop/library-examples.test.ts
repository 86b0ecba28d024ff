// The manual's examples for other languages, run as it prints them.
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { execa } from 'execa'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor } from '../support/cli.js'
import { peerPath } from '../support/peers.js'
import { scratchFolder } from '../support/scratch.js'

const test = suite('tests in other languages')
const manual = readFileSync(new URL('../../docs/library.md', import.meta.url), 'utf8')
const example = (language) => new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 's').exec(manual)[1]
const midge = cliFor()

test('Python advances the clock', async () => {
  const words = ['exec', '--manual-clock', '--', 'python3', '-B', '-c', example('python')]
  const { stdout, stderr } = await midge.run(words, { env: { PYTHONPATH: peerPath('python') } })
  assert.is(stdout, 'delivered 2 times\n', stderr)
})

test('Go loses an ack', async () => {
  const cwd = scratchFolder()
  for (const name of ['go.mod', 'go.sum'])
    copyFileSync(new URL(`programs/go/${name}`, import.meta.url), join(cwd, name))
  writeFileSync(join(cwd, 'main.go'), example('go'))
  await execa('go', ['build', '-o', 'example'], { cwd })
  const { stdout, stderr } = await midge.run('exec --test-controls -- ./example', { cwd })
  assert.is(stdout, 'nats: timeout - then a duplicate: true\n', stderr)
})

test.run()
