import * as assert from 'uvu/assert'

import { scratchFolder } from '../support/scratch.js'
import { ns, rigSuite, seqs } from './rig.js'

const test = rigSuite('JetStream across a restart')
const onDisk = () => ({ storeDir: scratchFolder() })

test('delivery counts, nak delays and exhausted messages carry on', async (open) => {
  const rig = await open(onDisk())
  await rig.addStream('S', { retention: 'workqueue' })
  await rig.fill(4, () => 's.a')
  await rig.addConsumer('S', 'C', { max_deliver: 2, ack_wait: ns('1h') })
  const [first, second, third] = await rig.fetch('S', 'C', 3)
  await rig.request(first.reply, '-NAK')
  await rig.request((await rig.fetch('S', 'C', 1))[0].reply, '-NAK')
  await rig.request(second.reply, '-NAK 10m')
  await rig.request(third.reply, '+ACK')
  assert.equal(seqs(await rig.fetch('S', 'C', 9)), [4])
  const counts = ({ delivered, ack_floor, num_ack_pending, num_redelivered }) => [
    [delivered.stream_seq, delivered.consumer_seq, ack_floor.stream_seq, ack_floor.consumer_seq],
    [num_ack_pending, num_redelivered],
  ]
  const before = counts(await rig.progress('S', 'C'))

  await rig.restart('9m')
  assert.equal(counts(await rig.progress('S', 'C')), before)
  const received = await rig.pull('S', 'C', { batch: 9 })
  await rig.clock.advance(59_999)
  assert.is(received.length, 0)
  await rig.clock.advance(1)
  assert.equal([received[0].seq, received[0].deliveries], [2, 2])
  assert.is((await rig.state('S')).messages, 3)
})

test('what expired while the broker was down is gone, and leaves its marker', async (open) => {
  const rig = await open(onDisk())
  await rig.addStream('S', { subject_delete_marker_ttl: ns('1h'), allow_direct: true })
  await rig.publish('s.a', 'short', { 'Nats-TTL': '2h' })
  await rig.publish('s.b', 'long', { 'Nats-TTL': '4h' })
  await rig.restart('3h')
  const marker = await rig.request('$JS.API.DIRECT.GET.S.s.a')
  assert.equal(marker.fields[0], ['Nats-Marker-Reason', 'MaxAge'])
  assert.is((await rig.request('$JS.API.DIRECT.GET.S.s.b')).text, 'long')
  await rig.clock.advance('2h')
  assert.is((await rig.state('S')).messages, 0)
})

test('a last_per_subject listing resumes where it was', async (open) => {
  const rig = await open(onDisk())
  await rig.addStream('S')
  await rig.fill(9, (index) => `s.${index % 3}`)
  await rig.addConsumer('S', 'C', { deliver_policy: 'last_per_subject', filter_subject: 's.>' })
  assert.equal(seqs(await rig.fetch('S', 'C', 1)), [7])
  await rig.fill(2, () => 's.1')
  await rig.restart()
  assert.is((await rig.progress('S', 'C')).num_pending, 4)
  assert.equal(seqs(await rig.fetch('S', 'C', 9)), [8, 9, 10, 11])
})

test('a pause ends on time', async (open) => {
  const rig = await open(onDisk())
  await rig.addStream('S')
  await rig.publish('s.a')
  await rig.addConsumer('S', 'C')
  await rig.api('CONSUMER.PAUSE.S.C', { pause_until: new Date(rig.clock.wallMs() + 3_600_000).toISOString() })
  await rig.restart('59m')
  const received = await rig.pull('S', 'C', { batch: 1 })
  assert.is(received.length, 0)
  await rig.clock.advance('1m')
  assert.is(received.length, 1)
})

test('a source neither repeats nor skips, even when its copies were purged', async (open) => {
  const rig = await open(onDisk())
  await rig.addStream('S')
  await rig.addStream('ALL', { sources: [{ name: 'S' }] })
  await rig.fill(3, () => 's.a')
  await rig.api('STREAM.PURGE.ALL')
  await rig.restart()
  await rig.publish('s.a')
  const { messages, last_seq } = await rig.state('ALL')
  assert.equal([messages, last_seq], [1, 4])
})

test('an interest stream keeps across a restart what a full source has yet to take', async (open) => {
  const rig = await open(onDisk())
  await rig.addStream('A', { retention: 'interest' })
  await rig.addStream('Z', { sources: [{ name: 'A' }], max_msgs: 2, discard: 'new' })
  await rig.fill(5, () => 'a.x')
  await rig.restart()
  assert.is((await rig.state('A')).messages, 3)
  await rig.updateStream('Z', { max_msgs: 9 })
  await rig.connectionClock.advance('1s')
  assert.equal([(await rig.state('A')).messages, (await rig.state('Z')).messages], [0, 5])
})

test('a stream that cannot be started is offline until it is deleted, and the others run', async (open) => {
  const rig = await open(onDisk())
  await rig.addStream('BAD')
  await rig.addStream('S')
  rig.broker.jetstream.account('$G').stream('BAD').log.setMeta({})
  await rig.restart()
  assert.is((await rig.publish('s.a')).seq, 1)
  assert.is((await rig.tryApi('STREAM.INFO.BAD')).error.err_code, 10194)
  await rig.api('STREAM.DELETE.BAD')
  await rig.addStream('BAD')
})

test('what needs a higher API level stays offline and whole, and lists say why', async (open) => {
  const rig = await open(onDisk())
  for (const name of ['NEWER', 'READ', 'S']) await rig.addStream(name, { retention: 'interest' })
  await rig.addConsumer('READ', 'C')
  await rig.publish('read.a')
  const logOf = (name) => rig.broker.jetstream.runtime.store.logs('$G').find((log) => log.name === name)
  const setLevel = (stored, level) =>
    stored.setMeta({ ...stored.meta, config: { ...stored.meta.config, metadata: { '_nats.req.level': level } } })
  setLevel(logOf('NEWER'), '99')
  setLevel(logOf('READ').journals.get('consumer C'), '99')
  await rig.restart()

  const { total, streams, missing, offline } = await rig.api('STREAM.LIST')
  assert.equal([total, streams.map(({ config }) => config.name), missing], [3, ['S'], ['NEWER', 'READ']])
  assert.match(offline.NEWER, /^unsupported - required API level: 99, current API level: \d+$/)
  assert.match(offline.READ, /^unsupported consumer C - required API level: 99/)
  assert.equal((await rig.api('STREAM.NAMES')).streams, ['NEWER', 'READ', 'S'])
  assert.is((await rig.tryApi('CONSUMER.INFO.READ.C')).error.err_code, 10194)

  setLevel(logOf('READ').journals.get('consumer C'), '0')
  await rig.restart()
  assert.is((await rig.progress('READ', 'C')).num_pending, 1)
})

for (const storage of ['file', 'memory']) {
  test(`an account that is disabled and enabled again finds its consumers where they were (${storage})`, async (open) => {
    const rig = await open(onDisk())
    await rig.addStream('S', { storage })
    await rig.fill(3, () => 's.a')
    await rig.addConsumer('S', 'C')
    await rig.request((await rig.fetch('S', 'C', 2))[0].reply)
    rig.broker.jetstream.disableAccount('$G', rig.bus)
    assert.is((await rig.tryApi('INFO')).error.err_code, 10039)
    rig.broker.jetstream.enableAccount('$G', rig.bus)
    const { num_pending, num_ack_pending } = await rig.progress('S', 'C')
    assert.equal([num_pending, num_ack_pending], [1, 1])
  })
}

test('a dead-letter stream hears of what ran out of deliveries or expired while the broker was down', async (open) => {
  const rig = await open(onDisk())
  await rig.addStream('S', { allow_msg_ttl: true })
  await rig.addConsumer('S', 'C', { max_deliver: 1 })
  await rig.addConsumer('S', 'D', { filter_subject: 's.b' })
  await rig.addStream('Z', { subjects: ['$JS.EVENT.ADVISORY.CONSUMER.>'] })
  await rig.publish('s.a')
  await rig.publish('s.b', '', { 'Nats-TTL': '40s' })
  await rig.fetch('S', 'C', 1)
  await rig.fetch('S', 'D', 1)
  await rig.restart('1m')
  await rig.settle()
  const { state } = await rig.api('STREAM.INFO.Z', { subjects_filter: '>' })
  assert.equal(state.subjects, {
    '$JS.EVENT.ADVISORY.CONSUMER.MAX_DELIVERIES.S.C': 1,
    '$JS.EVENT.ADVISORY.CONSUMER.MSG_TERMINATED.S.D': 1,
  })
})

test.run()
