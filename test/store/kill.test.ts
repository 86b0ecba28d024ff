import { AckPolicy, jetstream, jetstreamManager, RetentionPolicy } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = suite('SIGKILL on real files')
const TIMEOUT = { timeout: 30_000 }
let running

async function start(options = {}) {
  const server = await startServer({ kind: 'midge', ...options })
  const nc = await connect({ servers: server.url, reconnect: false })
  const killAndRestart = async () => {
    await server.stop('SIGKILL')
    await nc.close()
    return start({ ...options, storeDir: server.storeDir })
  }
  running = { server, nc }
  return { js: jetstream(nc, TIMEOUT), jsm: await jetstreamManager(nc, TIMEOUT), killAndRestart }
}

test.after.each(async () => {
  await running.nc.close()
  await running.server.stop()
})

for (const args of [[], ['--sync', '2m']]) {
  test(`every acknowledged publish survives a kill in mid-flow ${args.join(' ')}`, async () => {
    const { js, jsm, killAndRestart } = await start({ args })
    await jsm.streams.add({ name: 'S', subjects: ['s'] })
    const acked = new Map()
    let sent = 0
    const publishers = Array.from({ length: 20 }, async () => {
      while (sent < 20_000) {
        const text = `message ${++sent}`
        acked.set((await js.publish('s', text)).seq, text)
      }
    }).map((publisher) => publisher.catch(() => {}))
    await waitFor(() => acked.size >= 500)
    const after = await killAndRestart()
    await Promise.all(publishers)

    const stored = await Promise.all([...acked.keys()].map((seq) => after.jsm.streams.getMessage('S', { seq })))
    assert.equal(
      stored.map((message) => message?.string()),
      [...acked.values()],
    )
    assert.ok((await after.js.publish('s', '')).seq > Math.max(...acked.keys()))
  })
}

test('an emptied work queue keeps its confirmed acks, its sequence and its message ids', async () => {
  const { js, jsm, killAndRestart } = await start()
  await jsm.streams.add({ name: 'Q', subjects: ['q'], retention: RetentionPolicy.Workqueue, duplicate_window: 3600e9 })
  await jsm.consumers.add('Q', { durable_name: 'C', ack_policy: AckPolicy.Explicit })
  await Promise.all(Array.from({ length: 40 }, (_, index) => js.publish('q', '', { msgID: `id-${index}` })))
  const consumer = await js.consumers.get('Q', 'C')
  for await (const message of await consumer.fetch({ max_messages: 40 })) assert.ok(await message.ackAck(TIMEOUT))

  const after = await killAndRestart()
  const { ack_floor: floor, num_ack_pending: unacked } = await after.jsm.consumers.info('Q', 'C')
  assert.equal([floor.stream_seq, unacked, (await after.jsm.streams.info('Q')).state.messages], [40, 0, 0])
  assert.is((await after.js.publish('q', '', { msgID: 'id-7' })).duplicate, true)
  assert.is((await after.js.publish('q', '')).seq, 41)
})

test('a delivery that a client saw is counted after a kill, and a purged id is still a duplicate', async () => {
  const { js, jsm, killAndRestart } = await start()
  await jsm.streams.add({ name: 'S', subjects: ['s.*'], duplicate_window: 3600e9 })
  await jsm.consumers.add('S', { durable_name: 'C', ack_policy: AckPolicy.Explicit, ack_wait: 0.1e9 })
  await js.publish('s.purged', '', { msgID: 'once' })
  await js.publish('s.kept', '')
  await jsm.streams.purge('S', { filter: 's.purged' })
  await (await js.consumers.get('S', 'C')).next()

  const after = await killAndRestart()
  const { seq, info } = await (await after.js.consumers.get('S', 'C')).next()
  assert.equal([seq, info.deliveryCount], [2, 2])
  assert.is((await after.js.publish('s.purged', '', { msgID: 'once' })).duplicate, true)
})

test.run()
