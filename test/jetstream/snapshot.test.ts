import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'

import * as assert from 'uvu/assert'

import { ArchiveWriter } from '../../src/protocol/backup/archive-writer.js'
import { inFrames, S2_IDENTIFIER } from '../../src/protocol/backup/s2-frames.js'
import { scratchFolder } from '../support/scratch.js'
import { ns, rigSuite, seqs } from './rig.js'

const test = rigSuite('snapshots')

async function withStream(open, config = {}) {
  const rig = await open({ storeDir: scratchFolder() })
  await rig.addStream('S', config)
  await rig.fill(20, () => 's.a', randomBytes(1000))
  return rig
}

async function backUp(rig, name = 'S') {
  const chunks = rig.listen('backup', ({ reply }) => reply && rig.bus.publish(reply))
  const { config } = await rig.api(`STREAM.SNAPSHOT.${name}`, { deliver_subject: 'backup', chunk_size: 4096 })
  await rig.settle()
  assert.is(chunks.pop().status, '204')
  chunks.stop()
  await rig.api(`STREAM.DELETE.${name}`)
  return { config, chunks: chunks.map(({ payload }) => payload) }
}

async function restore(rig, config, chunks) {
  const { deliver_subject: subject } = await rig.api(`STREAM.RESTORE.${config.name}`, { config })
  for (const chunk of chunks) await rig.request(subject, chunk)
  return rig.publish(subject)
}

test('no more than a window is sent unconfirmed, and a silent client is given up', async (open) => {
  const rig = await withStream(open)
  const chunks = rig.listen('backup')
  await rig.api('STREAM.SNAPSHOT.S', { deliver_subject: 'backup', chunk_size: 1024, window_size: 3072 })
  await rig.settle()
  assert.is(chunks.length, 3)
  rig.bus.publish(chunks[0].reply)
  await rig.settle()
  assert.is(chunks.length, 4)
  await rig.connectionClock.advance('5s')
  assert.is(chunks.at(-1).status, '408 No Flow Response')
})

test('chunks wait for a subscriber to the very subject, and go to a wildcard only if none comes', async (open) => {
  const rig = await withStream(open)
  const overheard = rig.listen('inbox.*')
  await rig.api('STREAM.SNAPSHOT.S', { deliver_subject: 'inbox.late' })
  await rig.api('STREAM.SNAPSHOT.S', { deliver_subject: 'inbox.never' })
  await rig.settle()
  assert.is(overheard.length, 0)
  const chunks = rig.listen('inbox.late')
  await rig.settle()
  assert.equal([chunks.length, overheard.length], [2, 2])
  await rig.connectionClock.advance('2s')
  await rig.settle()
  assert.is(overheard.length, 4)
})

test('a memory stream comes back as a file stream, with its consumer, and outlives a restart', async (open) => {
  const rig = await withStream(open, { storage: 'memory' })
  await rig.addConsumer('S', 'C')
  await rig.fetch('S', 'C', 18)
  const { config, chunks } = await backUp(rig)
  assert.is((await restore(rig, { ...config, storage: 'file' }, chunks)).state.messages, 20)
  await rig.restart()
  assert.equal(seqs(await rig.fetch('S', 'C', 9)), [19, 20])
})

test('a damaged or short snapshot is refused, and leaves the name free for a good one', async (open) => {
  const rig = await withStream(open)
  const { config, chunks } = await backUp(rig)
  const flipped = chunks[1].map((byte, at) => (at === 500 ? byte ^ 1 : byte))
  for (const bad of [chunks.with(1, flipped), chunks.slice(0, -1), []]) {
    assert.is((await restore(rig, config, bad)).error.err_code, 10062)
    assert.is((await rig.api('INFO')).streams, 0)
  }
  assert.is((await restore(rig, config, chunks)).state.messages, 20)
})

test('a restore that stalls holds its name only until it is given up', async (open) => {
  const rig = await withStream(open)
  const { config, chunks } = await backUp(rig)
  await rig.request((await rig.api('STREAM.RESTORE.S', { config })).deliver_subject, chunks[0])
  assert.is((await rig.tryApi('STREAM.CREATE.S', config)).error.err_code, 10058)
  await rig.connectionClock.advance('5s')
  assert.is((await rig.api('STREAM.CREATE.S', config)).state.messages, 0)
})

test("a backup of nats-server's own files is refused as such", async (open) => {
  const tar = Buffer.concat([S2_IDENTIFIER, inFrames(Buffer.from('meta.inf'.padEnd(512, '\0')))])
  assert.match((await restore(await open(), { name: 'S' }, [tar])).error.description, 'nats-server before 2.15')
})

test('a backup made by midge 0.1 comes back with its gap and its pending ack', async (open) => {
  const read = (name) => readFileSync(new URL(`../e2e/fixtures/backup-format-1/${name}`, import.meta.url))
  const rig = await open()
  const { config, state } = JSON.parse(read('backup.json'))
  assert.equal((await restore(rig, config, [read('stream.tar.s2')])).state, state)
  const {
    num_ack_pending: ackPending,
    num_pending: pending,
    ack_floor: floor,
  } = await rig.progress('ORDERS', 'billing')
  assert.equal([ackPending, pending, floor.stream_seq], [1, 2, 1])
})

test('ids, TTLs, delivery counts, delays and exhausted messages carry on', async (open) => {
  const rig = await open()
  await rig.addStream('S', { allow_msg_ttl: true })
  for (const id of ['a', 'b', 'c', 'd', 'e'])
    await rig.publish('s.a', '', { 'Nats-Msg-Id': id, ...(id === 'e' && { 'Nats-TTL': '1m' }) })
  await rig.api('STREAM.MSG.DELETE.S', { seq: 4 })
  await rig.addConsumer('S', 'C', { max_deliver: 3, ack_wait: ns('1h') })
  let [first, second] = await rig.fetch('S', 'C', 2)
  for (let round = 0; round < 3; round++) {
    await rig.request(first.reply, '-NAK')
    ;[first] = await rig.fetch('S', 'C', 1)
  }
  await rig.request(first.reply, '+ACK')
  await rig.request(second.reply, '-NAK')
  ;[second] = await rig.fetch('S', 'C', 1)
  await rig.request(second.reply, `-NAK {"delay": ${ns('90s')}}`)
  const timeless = ({ delivered, ack_floor: floor, ...rest }) => ({
    ...rest,
    at: [delivered, floor].flatMap((at) => [at.stream_seq, at.consumer_seq]),
  })
  const before = [await rig.api('STREAM.INFO.S'), timeless(await rig.progress('S', 'C'))]
  const { config, chunks } = await backUp(rig)
  await restore(rig, config, chunks)
  assert.equal([await rig.api('STREAM.INFO.S'), timeless(await rig.progress('S', 'C'))], before)
  for (const [id, seq] of [
    ['c', 3],
    ['d', 4],
    ['e', 5],
  ]) {
    assert.equal(await rig.publish('s.a', '', { 'Nats-Msg-Id': id }), { stream: 'S', seq, duplicate: true })
  }
  await rig.clock.advance('89s')
  assert.equal(await rig.fetch('S', 'C', 9), [])
  await rig.clock.advance('1s')
  assert.equal(
    (await rig.fetch('S', 'C', 9)).map(({ seq, deliveries }) => [seq, deliveries]),
    [[2, 3]],
  )
})

test('a key that is overwritten while its stream is saved is in the backup', async (open) => {
  const rig = await open()
  await rig.addStream('S', { max_msgs_per_subject: 1 })
  await rig.fill(400, (index) => `s.${index}`, randomBytes(1000))
  const overwriting = rig.listen(
    'backup',
    () => overwriting.length === 1 && ['s.0', 's.399'].map((key) => rig.bus.publish(key, 'new')),
  )
  const { config, chunks } = await backUp(rig)
  const { state } = await restore(rig, config, chunks)
  assert.equal([state.messages, state.num_subjects, state.first_seq, state.last_seq], [400, 400, 2, 402])
})

test('a restored stream goes on in its restored source, even if its copies were consumed', async (open) => {
  const rig = await withStream(open)
  await rig.api('STREAM.CREATE.ALL', { name: 'ALL', sources: [{ name: 'S' }] })
  await rig.settle()
  await rig.api('STREAM.PURGE.ALL')
  const saved = [await backUp(rig, 'ALL'), await backUp(rig)]
  await rig.clock.advance('1s')
  for (const { config, chunks } of saved) await restore(rig, config, chunks)
  await rig.publish('s.new')
  assert.is((await rig.state('ALL')).messages, 1)
})

test('an archive that says it is too large is refused at its first chunk', async (open) => {
  const rig = await open({ config: 'jetstream { max_mem: 1MB }, max_payload: 1000' })
  const state = { messages: 1, bytes: 0, first_seq: 1, last_seq: 1, consumer_count: 0 }
  const message = { kind: 'message', subject: 'a', seq: 1, timeNs: 1n, headerSize: 0, body: Buffer.alloc(200_000) }
  for (const [bytes, reason] of [
    [2e6, /insufficient memory/],
    [0, /message 1 has 200000 bytes, which is over the limit/],
  ]) {
    const writer = new ArchiveWriter()
    writer.add({ kind: 'state', state: { ...state, bytes } })
    const firstFrame = writer.add(message).subarray(0, 66_000)
    const { deliver_subject: subject } = await rig.api('STREAM.RESTORE.S', { config: { name: 'S', storage: 'memory' } })
    assert.match((await rig.publish(subject, firstFrame)).error.description, reason)
    assert.ok((await rig.publish(subject)).error)
    assert.equal(rig.broker.jetstream.runtime.store.accounts(), [])
  }
})

test.run()
