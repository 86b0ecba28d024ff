import { randomBytes } from 'node:crypto'

import * as assert from 'uvu/assert'

import { inFrames } from '../../src/jetstream/snapshot/s2-frames.js'
import { scratchFolder } from '../support/scratch.js'
import { rigSuite, seqs } from './rig.js'

const test = rigSuite('snapshots')

async function withStream(open, config = {}) {
  const rig = await open({ storeDir: scratchFolder() })
  await rig.addStream('S', config)
  await rig.fill(20, () => 's.a', randomBytes(1000))
  return rig
}

async function backUp(rig) {
  const chunks = rig.listen('backup', ({ reply }) => reply && rig.bus.publish(reply))
  const { config } = await rig.api('STREAM.SNAPSHOT.S', { deliver_subject: 'backup', chunk_size: 4096 })
  await rig.settle()
  assert.is(chunks.pop().status, '204')
  await rig.api('STREAM.DELETE.S')
  return { config, chunks: chunks.map(({ payload }) => payload) }
}

async function restore(rig, config, chunks) {
  const { deliver_subject: subject } = await rig.api('STREAM.RESTORE.S', { config })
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

test('a snapshot is an S2 stream, and a compressed one is refused as foreign', async (open) => {
  // CRC-32C of these nine digits is e3069283, which S2 masks to c78ab0e5.
  const framed = Buffer.concat([...inFrames([Buffer.from('123456789')])])
  assert.is(framed.toString('hex'), 'ff06000053327354774f' + '010d0000' + 'e5b08ac7' + '313233343536373839')
  const { error } = await restore(await open(), { name: 'S' }, [framed.with(10, 0)])
  assert.match(error.description, 'made by nats-server')
})

test.run()
