import * as assert from 'uvu/assert'

import { ns, rigSuite, seqs } from './rig.js'

const test = rigSuite('JetStream on a manual clock')

async function withOneMessage(open, config) {
  const rig = await open()
  await rig.addStream('S')
  await rig.publish('s.a')
  await rig.addConsumer('S', 'C', config)
  return rig
}

test('a redelivery comes at the ack wait, and not a millisecond sooner', async (open) => {
  const rig = await withOneMessage(open, {})
  const received = await rig.pull('S', 'C', { batch: 5 })
  await rig.clock.advance(29_999)
  assert.is(received.length, 1)
  await rig.clock.advance(1)
  assert.equal(
    received.map(({ deliveries }) => deliveries),
    [1, 2],
  )
})

test('one long step passes through every backoff at its own time', async (open) => {
  const rig = await withOneMessage(open, {
    deliver_subject: 'out',
    backoff: ['1s', '1m', '1h'].map(ns),
    max_deliver: 5,
  })
  const times = []
  rig.listen('out', () => times.push(rig.clock.nowMs()))
  const exceeded = rig.listen('$JS.EVENT.ADVISORY.CONSUMER.MAX_DELIVERIES.S.C')
  await rig.clock.advance('1d')
  assert.equal(times, [0, 1000, 61_000, 3_661_000, 7_261_000])
  assert.is(exceeded.length, 1)
})

test('a nak delay is exact on a consumer with backoff', async (open) => {
  const rig = await withOneMessage(open, { backoff: ['1s', '1h'].map(ns) })
  const received = await rig.pull('S', 'C', { batch: 5 })
  await rig.clock.advance('1s')
  await rig.request(received[1].reply, '-NAK 5s')
  await rig.clock.advance(4999)
  assert.is(received.length, 2)
  await rig.clock.advance(1)
  assert.is(received.length, 3)
})

test('a new ack wait holds for what is in flight', async (open) => {
  const rig = await withOneMessage(open, { ack_wait: ns('1h') })
  const received = await rig.pull('S', 'C', { batch: 2 })
  await rig.clock.advance('4s')
  await rig.addConsumer('S', 'C', { ack_wait: ns('10s') })
  await rig.clock.advance('6s')
  assert.is(received.length, 2)
})

test('a day of stored time neither expires a pull nor sends it a heartbeat', async (open) => {
  const rig = await withOneMessage(open, { deliver_policy: 'new' })
  const received = await rig.pull('S', 'C', { batch: 1, expires: ns('3s'), idle_heartbeat: ns('1s') })
  await rig.clock.advance('1d')
  assert.is(received.length, 0)
  await rig.connectionClock.advance('3s')
  assert.equal(
    received.map(({ status }) => status),
    ['100 Idle Heartbeat', '100 Idle Heartbeat', '408 Request Timeout'],
  )
})

test('a consumer is not inactive while a message it gave out may still be worked on', async (open) => {
  const rig = await withOneMessage(open, { inactive_threshold: ns('5s'), ack_wait: ns('1m') })
  await rig.fetch('S', 'C', 1)
  await rig.clock.advance('64s')
  assert.is((await rig.state('S')).consumer_count, 1)
  await rig.clock.advance('1s')
  assert.is((await rig.state('S')).consumer_count, 0)
})

test('original-speed replay keeps the gaps, and later messages are not held back', async (open) => {
  const rig = await open()
  await rig.addStream('S')
  for (const gap of ['10m', '1s', '1h']) {
    await rig.publish('s.a')
    await rig.clock.advance(gap)
  }
  const startMs = rig.clock.nowMs()
  const times = []
  rig.listen('out', () => times.push(rig.clock.nowMs() - startMs))
  await rig.addConsumer('S', 'C', { deliver_subject: 'out', ack_policy: 'none', replay_policy: 'original' })
  await rig.publish('s.a')
  await rig.clock.advance('1d')
  assert.equal(times, [0, 600_000, 601_000, 601_000])
})

test('a rate limit allows one burst and then a steady flow', async (open) => {
  const rig = await open()
  await rig.addStream('S', { max_msg_size: 1100 })
  await rig.fill(100, () => 's.a', 'x'.repeat(1000))
  const received = rig.listen('out')
  await rig.addConsumer('S', 'C', { deliver_subject: 'out', ack_policy: 'none', rate_limit_bps: 8 * 1050 })
  await rig.clock.advance(0)
  assert.is(received.length, 1)
  await rig.clock.advance('50s')
  assert.is(received.length, 51)
})

test('max age passes over a message that never expires, and a shorter TTL comes first', async (open) => {
  const rig = await open()
  await rig.addStream('S', { max_age: ns('1h'), allow_msg_ttl: true })
  await rig.publish('s.never', '', { 'Nats-TTL': 'never' })
  await rig.publish('s.plain')
  await rig.publish('s.short', '', { 'Nats-TTL': '1m' })
  const counts = []
  for (const step of [59_999, 1, '59m', '10y']) {
    await rig.clock.advance(step)
    counts.push((await rig.state('S')).messages)
  }
  assert.equal(counts, [3, 2, 1, 1])
})

test('an id is a duplicate until the very end of its window', async (open) => {
  const rig = await open()
  await rig.addStream('S')
  const again = () => rig.publish('s.a', '', { 'Nats-Msg-Id': 'one' })
  await again()
  await rig.clock.advance(119_999)
  assert.is((await again()).duplicate, true)
  await rig.clock.advance(1)
  assert.equal(await again(), { stream: 'S', seq: 2 })
  await rig.clock.advance('1m')
  assert.equal(await again(), { stream: 'S', seq: 2, duplicate: true })
})

test('100,000 nak delays come back in order of their time, and further acks do not walk them', async (open) => {
  const count = 100_000
  const rig = await open()
  await rig.addStream('S', { storage: 'memory', retention: 'workqueue' })
  await rig.addConsumer('S', 'C', { max_ack_pending: -1, ack_wait: ns('1d') })
  await rig.fill(count + 1000, () => 's.a')
  const replies = []
  const inbox = rig.bus.subscribe('work', (message) => void replies.push(message.reply()))
  rig.bus.publish('$JS.API.CONSUMER.MSG.NEXT.S.C', String(count + 1000), { reply: 'work' })
  await rig.settle()
  inbox.unsubscribe()
  const delayMsOf = (seq) => 1 + ((seq * 7919) % count)
  for (let seq = 1; seq <= count; seq++) rig.bus.publish(replies[seq - 1], `-NAK {"delay":${delayMsOf(seq) * 1e6}}`)
  assert.is(rig.clock.pendingTimers, 1)

  // Anything that searched or walked the waiting messages would have to read their sequences or their tickets.
  const { ledger } = rig.broker.jetstream.account('$G').stream('S').consumers.get('C').tracker
  let reads = 0
  const watched = [10, 50_000, 99_000].map((seq) => ledger.get(seq))
  for (const [entry, key] of watched.flatMap((entry) => ['seq', 'ticket'].map((key) => [entry, key]))) {
    let value = entry[key]
    Object.defineProperty(entry, key, { get: () => (reads++, value), set: (next) => (value = next) })
  }
  for (const reply of replies.slice(count)) rig.bus.publish(reply, '+ACK')
  await rig.settle()
  assert.is(reads, 0)

  const received = await rig.pull('S', 'C', { batch: 2000 })
  await rig.clock.advance(2000)
  assert.equal(
    seqs(received).map(delayMsOf),
    Array.from({ length: 2000 }, (_, index) => index + 1),
  )
  assert.is((await rig.progress('S', 'C')).num_ack_pending, count)
})

test.run()
