import { execFileSync } from 'node:child_process'

import * as assert from 'uvu/assert'

import { cliSuite, fileArgument } from '../support/cli-suite.js'
import { peerPath } from '../support/peers.js'

const test = cliSuite('sub --backup')

function restoreWithNatscli({ env }, { path }) {
  for (const verb of [['validate'], ['restore', 'stream']])
    execFileSync(peerPath('bin/nats'), ['backup', ...verb, path], { env, stdio: 'pipe' })
}

test('plain messages become a stream that is named after the folder', async ({ midge }) => {
  const folder = fileArgument('HEARD')
  const sub = midge.begin(`sub 'heard.*' --backup ${folder.quoted} --quiet --count 300`)
  await sub.printed('Subscribing')
  await midge.ok("pub heard.a '{{Count}} {{Random 1000 1000}}' --count 300 -H Kind:x")
  assert.is((await sub.done).stdout, '')
  restoreWithNatscli(midge, folder)
  assert.match((await midge.ok('stream get HEARD 300')).stdout, /heard.a[^]*Kind: x\n\n300 /)
})

test("a stream's messages keep their sequences and times", async ({ midge, fails }) => {
  const folder = fileArgument('tail')
  const before = await midge.json('stream get HEARD 299')
  const line = `sub --stream HEARD --start-sequence 299 -T --backup ${folder.quoted}`
  assert.match((await midge.ok(line)).stderr, 'Recorded 2 messages')
  await fails(line, 1, /is not empty/)
  await midge.ok('stream rm HEARD -f')
  restoreWithNatscli(midge, folder)
  assert.equal(await midge.json('stream get HEARD 299'), before)
})

test.run()
