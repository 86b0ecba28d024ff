import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor, jsonLines } from '../support/cli.js'
import { freePort } from '../support/free-port.js'
import { startServer } from '../support/server.js'

const test = suite('sub from a stream')
let server, midge

test.before(async () => {
  server = await startServer({ port: await freePort() })
  midge = cliFor(server)
  await midge.ok('repl', {
    input: `stream add LOG --subjects 'log.*' --defaults
      pub log.a a{{Count}} --count 2 -J
      pub log.b b{{Count}} --count 2 -J
      stream add WORK --subjects work --retention work --defaults
      pub work w{{Count}} --count 3 -J`,
  })
})
test.after(() => server.stop())

const bodies = async (flags) => (await midge.ok(`sub ${flags} --raw`)).stdout.trim().split('\n').join(' ')

test('each starting point gives its messages', async () => {
  for (const [flags, expected] of Object.entries({
    '--stream LOG': 'a1 a2 b1 b2',
    'log.a --all': 'a1 a2',
    'log.a --last': 'a2',
    '--stream LOG --last-per-subject': 'a2 b2',
    '--stream LOG --start-sequence 3': 'b1 b2',
    '--stream LOG --since 1h': 'a1 a2 b1 b2',
    '--stream LOG --new': '',
    '--stream LOG --count 1': 'a1',
  })) {
    assert.is(await bodies(`${flags} -T`), expected, flags)
    assert.is(await bodies(`${flags} -T --direct`), expected, `${flags} --direct`)
  }
})

test('reading a work queue takes nothing out of it, and a durable takes exactly what it shows', async () => {
  assert.is(await bodies('--stream WORK -T'), 'w1 w2 w3')
  assert.is(await bodies('--stream WORK --durable D --count 2'), 'w1 w2')
  const { num_pending, num_ack_pending } = await midge.json('con info WORK D')
  assert.equal([num_pending, num_ack_pending], [1, 0])
  assert.is(await bodies('--stream WORK --durable D -T'), 'w3')
  assert.is(await bodies('--stream WORK --durable D -T'), '')
})

test('a push consumer is read through --durable, or on its subject with --ack', async () => {
  await midge.ok('con add LOG PUSHED --target pushed --ack explicit --defaults')
  assert.is(await bodies('--stream LOG --durable PUSHED --count 4'), 'a1 a2 b1 b2')
  await midge.ok('con add LOG WATCHED --target watched --ack explicit --defaults')
  assert.equal(
    jsonLines((await midge.ok('sub watched --ack --count 4 --json')).stdout).map(({ seq }) => seq),
    [1, 2, 3, 4],
  )
})

test('mistakes are named', async () => {
  assert.match((await midge.call('sub --stream LGO')).stderr, 'Did you mean LOG?')
  assert.match((await midge.call('sub elsewhere --all')).stderr, 'No stream holds "elsewhere"')
  assert.match((await midge.call('pub elsewhere x -J')).stderr, 'No stream listens on "elsewhere"\n')
  assert.is((await midge.call('sub log.a --all --last')).code, 2)
})

test('pub -J reports where a message was stored, and a duplicate', async () => {
  const line = 'pub log.c x -J -H Nats-Msg-Id:once'
  assert.equal(await midge.json(line), { subject: 'log.c', published: 1, bytes: 1, stream: 'LOG', seq: 5 })
  assert.match((await midge.ok(line)).stderr, 'Stored in Stream: LOG Sequence: 5 Duplicate: true')
})

test('it resumes after a restart with no gap and no repeat', async () => {
  const sub = midge.begin('sub --stream LOG --count 7 --json --timeout 10s')
  await sub.printed('"seq":5')
  await server.stop()
  server = await startServer({ port: server.port, storeDir: server.storeDir })
  await midge.ok('pub log.d x --count 2 -J')
  assert.equal(
    jsonLines((await sub.done).stdout).map(({ seq }) => seq),
    [1, 2, 3, 4, 5, 6, 7],
  )
})

test.run()
