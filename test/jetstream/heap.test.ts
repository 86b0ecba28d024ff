import * as assert from 'uvu/assert'

import { rigSuite } from './rig.js'

const test = rigSuite('JetStream in a full heap')

/** The guard sees a heap that is this full, of 1000 parts, and never needs to rest. */
function fill(rig, parts) {
  const { heap: guard } = rig.broker.jetstream.runtime
  const bytes = () => (guard.heap.limitBytes * parts) / 1000
  Object.assign(guard, { restUntilMs: 0, bytesUntilLook: 0, heap: { ...guard.heap, usedBytes: bytes, collect: bytes } })
  return guard.status().level
}

test('a consumer without an ack limit stops at 1,000, and goes on with each ack', async (open) => {
  const rig = await open()
  await rig.addStream('S')
  await rig.fill(1500, () => 's.a')
  await rig.addConsumer('S', 'C', { max_ack_pending: -1 })
  assert.is(fill(rig, 750), 'full')
  const received = await rig.pull('S', 'C', { batch: 2000 })
  assert.is(received.length, 1000)
  await rig.request(received[0].reply)
  await rig.settle()
  assert.is(received.length, 1001)
})

test('in a critical heap a key can still be replaced or purged, and nothing added', async (open) => {
  const rig = await open()
  await rig.addStream('S', { max_msgs_per_subject: 2, allow_rollup_hdrs: true })
  for (const subject of ['s.once', 's.twice', 's.twice']) await rig.publish(subject)
  assert.is(fill(rig, 850), 'critical')
  const codes = [
    await rig.publish('s.new'),
    await rig.publish('s.once'),
    await rig.publish('s.twice'),
    await rig.publish('s.once', '', { 'Nats-Rollup': 'sub' }),
  ]
  assert.equal(
    codes.map(({ error }) => error?.err_code),
    [10077, 10077, undefined, undefined],
  )
})

test('a source waits for room, says why, and then skips nothing', async (open) => {
  const rig = await open()
  await rig.addStream('S')
  await rig.publish('s.a')
  await rig.api('STREAM.CREATE.ALL', { name: 'ALL' })
  fill(rig, 750)
  await rig.updateStream('ALL', { sources: [{ name: 'S' }] })
  await rig.settle()
  assert.match((await rig.api('STREAM.INFO.ALL')).sources[0].error.description, /waiting to copy message 1.*heap/)
  assert.is(fill(rig, 100), 'ok')
  await rig.connectionClock.advance('1s')
  assert.is((await rig.state('ALL')).messages, 1)
})

test.run()
