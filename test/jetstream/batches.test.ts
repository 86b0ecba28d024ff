// What the scenarios cannot show of batches and counters: configured limits, other accounts, and a disk that fails.
import * as assert from 'uvu/assert'

import { ManualClock } from '../../src/timers/manual-clock.js'
import { turnsUntil } from '../store/simulation/client.js'
import { SimulatedDisk } from '../store/simulation/simulated-disk.js'
import { rigSuite } from './rig.js'

const test = rigSuite('batches and counters')
const BATCHING = { allow_atomic: true, allow_batched: true }
const MIB = 1024 * 1024

async function atomic(rig, subject, id, seq, { commit = false, body = 'x', headers = {} } = {}) {
  const batch = { 'Nats-Batch-Id': id, 'Nats-Batch-Sequence': String(seq), ...(commit && { 'Nats-Batch-Commit': '1' }) }
  const { text } = await rig.request(subject, body, { ...batch, ...headers })
  return text === '' ? 'held' : (JSON.parse(text).error?.err_code ?? JSON.parse(text))
}

/** Sends to `<id>.<flow>.<gaps>.<seq>.<operation>` for each of `places`, and returns the replies. */
async function fast(rig, subject, ...places) {
  const replies = rig.listen('flow.>')
  for (const place of places) rig.bus.publish(subject, 'x', { reply: `flow.${place}.$FI` })
  await rig.settle()
  replies.stop()
  return replies.map(({ text }) => JSON.parse(text)).map((reply) => reply.error?.err_code ?? reply)
}

const onDisk = (disk, clock = new ManualClock()) => ({
  storeDir: '/store',
  storeOptions: { fileSystem: disk.mount(), clock },
})

test('the configured limits hold in a stream and across streams, and an ended batch frees its place', async (open) => {
  const limits = 'max_inflight_per_stream: 2, max_inflight_total: 3, max_msgs: 2, timeout: "1m"'
  const rig = await open({ config: `jetstream { limits { batch { ${limits} } } }` })
  for (const name of ['S', 'T']) await rig.addStream(name, BATCHING)
  const starts = []
  for (const [subject, id] of ['sa', 'sb', 'sc', 'ta', 'tb']) {
    const [answer] = await fast(rig, `${subject}.x`, `${id}.9.ok.1.0`)
    starts.push([await atomic(rig, `${subject}.x`, id, 1), answer.type ?? answer])
  }
  const [taken, refused] = [
    ['held', 'ack'],
    [10210, 10211],
  ]
  assert.equal(starts, [taken, taken, refused, taken, refused])

  await rig.clock.advance('59s')
  assert.equal([await atomic(rig, 's.x', 'a', 2), await atomic(rig, 's.x', 'a', 3)], ['held', 10199])
  await rig.clock.advance('1s')
  assert.equal([await atomic(rig, 's.x', 'b', 2), await fast(rig, 's.x', 'b.9.ok.2.1')], [10176, [10208]])
  await atomic(rig, 't.x', 'left open', 1)
  await rig.api('STREAM.DELETE.T')
  assert.equal(rig.broker.jetstream.runtime.batchTotals, { atomic: 0, fast: 0, bytes: 0 })
})

test('an atomic batch is refused at 256 MiB, and its memory is given back', async (open) => {
  const rig = await open()
  await rig.addStream('S', BATCHING)
  const body = Buffer.alloc(32 * MIB)
  for (let seq = 1; seq <= 7; seq++) assert.is(await atomic(rig, 's.x', 'b', seq, { body }), 'held')
  assert.is(await atomic(rig, 's.x', 'b', 8, { body }), 10199)
  assert.is(rig.broker.jetstream.runtime.batchTotals.bytes, 0)
})

test('a heap that is nearly full holds no more of an atomic batch, and the batch can go on later', async (open) => {
  const rig = await open()
  await rig.addStream('S', BATCHING)
  await atomic(rig, 's.x', 'b', 1)
  const { heap } = rig.broker.jetstream.runtime
  heap.refusesPassing = () => true
  assert.is(await atomic(rig, 's.x', 'b', 2), 10077)
  delete heap.refusesPassing
  assert.is((await atomic(rig, 's.x', 'b', 2, { commit: true })).count, 2)
})

test('a batch with a subject that the files cannot hold is refused whole', async (open) => {
  const rig = await open(onDisk(new SimulatedDisk()))
  await rig.addStream('S', BATCHING)
  await atomic(rig, 's.x', 'b', 1)
  assert.is(await atomic(rig, `s.${'x'.repeat(70_000)}`, 'b', 2, { commit: true }), 10077)
  assert.is((await rig.state('S')).last_seq, 0)
})

test('a batch can set a schedule and cancel it, but not cancel what it has just overwritten', async (open) => {
  const rig = await open()
  await rig.addStream('S', { ...BATCHING, allow_msg_schedules: true })
  const plan = { headers: { 'Nats-Schedule': '@every 1s', 'Nats-Schedule-Target': 's.due' } }
  const cancel = { commit: true, headers: { 'Nats-Scheduler': 's.plan', 'Nats-Schedule-Next': 'purge' } }
  await atomic(rig, 's.plan', 'b', 1)
  assert.is(await atomic(rig, 's.note', 'b', 2, cancel), 10212)
  await atomic(rig, 's.plan', 'b', 1, plan)
  assert.is((await atomic(rig, 's.note', 'b', 2, cancel)).count, 2)
  await rig.clock.advance('1m')
  assert.is((await rig.state('S')).messages, 1)
})

test('batches pass through an import, and leave nothing of it in the stream', async (open) => {
  const broker = await open({
    config: `accounts {
      A { jetstream: enabled, exports: [{service: "s.>", response_type: stream}] }
      B { imports: [{service: {account: A, subject: "s.>"}}] }
    }`,
  })
  const [owner, guest] = [broker.as('A'), broker.as('B')]
  await owner.addStream('S', BATCHING)
  assert.equal(await fast(guest, 's.x', 'f.2.fail.1.0', 'f.2.fail.2.1', 'f.2.fail.3.2'), [
    { type: 'ack', seq: 0, msgs: 2 },
    { type: 'ack', seq: 2, msgs: 2 },
    { stream: 'S', seq: 3, batch: 'f', count: 3 },
  ])
  assert.is(await atomic(guest, 's.x', 'b', 1), 'held')
  assert.is((await atomic(guest, 's.x', 'b', 2, { commit: true })).seq, 5)
  for (const seq of [1, 4]) {
    const { message } = await owner.api('STREAM.MSG.GET.S', { seq })
    assert.not.match(atob(message.hdrs ?? ''), 'Request-Info')
  }
})

test('without allow_batched, a reply subject that only ends like a batch is an ordinary one', async (open) => {
  const rig = await open()
  await rig.addStream('S')
  assert.equal(await fast(rig, 's.x', 'mine', 'f.2.ok.1.0'), [{ stream: 'S', seq: 1 }, 10205])
})

test('nothing says that a batch or an increment is stored when its sync fails', async (open) => {
  const disk = new SimulatedDisk()
  const storeClock = new ManualClock()
  const rig = await open(onDisk(disk, storeClock))
  for (const name of ['A', 'F']) await rig.addStream(name, BATCHING)
  await rig.addStream('C', { allow_msg_counter: true })
  await fast(rig, 'f.x', 'f.2.fail.1.0')
  disk.syncFailureRate = 1
  assert.is(await atomic(rig, 'a.x', 'b', 1, { commit: true }), 10077)
  assert.equal(await fast(rig, 'f.x', 'f.2.fail.2.1', 'f.2.fail.3.2'), [10077, 10077])
  assert.is((await rig.publish('c.x', '', { 'Nats-Incr': '1' })).error.err_code, 10077)
  disk.syncFailureRate = 0
})

test('with async persistence a publish waits for no sync, which follows in a second, but the API does', async (open) => {
  const disk = new SimulatedDisk()
  const storeClock = new ManualClock()
  const rig = await open(onDisk(disk, storeClock))
  await rig.addStream('S', { persist_mode: 'async' })
  const isSynced = (text) => disk.files().some(([path, file]) => path.endsWith('.log') && file.durable.includes(text))
  assert.ok(isSynced('persist_mode'))
  await rig.restart()

  assert.is((await rig.publish('s.x', '<lazy>')).seq, 1)
  await rig.settle()
  assert.not(isSynced('<lazy>'))
  await storeClock.advance('1s')
  await turnsUntil(() => isSynced('<lazy>'), 'the sync')
  await rig.addConsumer('S', 'WORKER')
  assert.ok(isSynced('WORKER'))
})

test('a counter keeps sources whose names mean something to JavaScript, and stays within max_payload', async (open) => {
  const rig = await open({ config: 'max_payload: 300' })
  await rig.addStream('__proto__', { subjects: ['constructor'], allow_msg_counter: true })
  await rig.addStream('ALL', { sources: [{ name: '__proto__' }], allow_msg_counter: true })
  for (const increment of ['5', '2']) await rig.publish('constructor', '', { 'Nats-Incr': increment })
  await rig.settle()
  const { message } = await rig.api('STREAM.MSG.GET.ALL', { seq: 2 })
  assert.is(atob(message.data), '{"val":"7"}')
  assert.match(atob(message.hdrs), 'Nats-Counter-Sources: {"__proto__":{"constructor":"7"}}')
  assert.is((await rig.publish('constructor', '', { 'Nats-Incr': '9'.repeat(200) })).error.err_code, 10054)
})

test.run()
