import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { fill, put, seqsOf, simulatedStore, textOf } from './support.js'

const SEGMENT_BYTES = 8192
const PAYLOAD = 'x'.repeat(128)

/** Runs a step many times, and returns the most by which the files ever exceeded three times the live data. */
async function worstExcess(rig, steps, step) {
  let worst = -Infinity
  for (let count = 1; count <= steps; count++) {
    step(count)
    if (count % 5 > 0) continue
    await rig.log.flush()
    worst = Math.max(worst, rig.streamBytes() - 3 * rig.log.index.bytes)
  }
  return worst
}

test('one key rewritten among cold ones keeps the files small', async () => {
  const rig = await simulatedStore()
  const excess = await worstExcess(rig, 5000, (count) => {
    const subject = count % 50 === 0 ? `cold.${count}` : 'hot'
    const previous = rig.log.index.lastOfSubject(subject)
    put(rig.log, subject, `${count}${PAYLOAD}`)
    rig.log.remove(previous)
  })
  assert.ok(excess < 5 * SEGMENT_BYTES, `${excess} bytes over`)
  await rig.restart('power')
  assert.equal([rig.log.index.count, rig.log.lost], [101, undefined])
  for (const seq of seqsOf(rig.log)) assert.is(textOf(rig.log, seq), `${seq}${PAYLOAD}`)
  await rig.stop()
})

test('a queue with one message stuck at its head keeps the files small, and its journal whole', async () => {
  const rig = await simulatedStore()
  const journal = rig.log.journals.create('worker', {})
  let acked = 0
  journal.attach(
    () => {},
    (write) => write(1, acked, 0, 0, 0),
  )
  put(rig.log, 'job', 'stuck')
  const excess = await worstExcess(rig, 5000, () => {
    rig.log.remove((acked = put(rig.log, 'job', PAYLOAD)))
    journal.append(1, acked)
  })
  assert.ok(excess < 5 * SEGMENT_BYTES, `${excess} bytes over`)
  await rig.restart('power')
  const replayed = []
  rig.log.journals.get('worker').attach(
    (_kind, seq) => replayed.push(seq),
    () => {},
  )
  assert.equal([seqsOf(rig.log), textOf(rig.log, 1), replayed.at(-1)], [[1], 'stuck', 5001])
  await rig.stop()
})

test('an emptied log gives its space back, and remembers where it was', async () => {
  const rig = await simulatedStore()
  await fill(rig.log, 500)
  const { lastTimeUs } = rig.log.index
  rig.log.clear()
  await rig.rest()
  assert.ok(rig.streamBytes() < 1024, `${rig.streamBytes()} bytes`)
  await rig.restart()
  assert.equal([rig.log.index.firstSeq, rig.log.index.lastTimeUs, rig.log.lost], [501, lastTimeUs, undefined])
  await rig.stop()
})

test('an idle log comes to rest, even when its state is larger than its messages', async () => {
  const rig = await simulatedStore()
  rig.log.journals.create('wordy', 'x'.repeat(3 * SEGMENT_BYTES))
  await fill(rig.log, 100)
  rig.log.clear()
  for (let round = 0; round < 3; round++) await rig.rest()
  const { writes } = rig.disk.counts
  await rig.rest()
  assert.equal([rig.disk.counts.writes, rig.clock.pendingTimers], [writes, 0])
  await rig.stop()
})

test('many erasures do not leave many files', async () => {
  const rig = await simulatedStore({ segmentBytes: 2 ** 20 })
  for (let count = 0; count < 60; count++) {
    put(rig.log, 'a', 'kept')
    rig.log.erase(put(rig.log, 'a', 'secret'))
    await rig.log.flush()
  }
  await rig.rest()
  assert.ok(rig.paths(/\.log$/).length <= 18)
  assert.is(seqsOf(rig.log).filter((seq) => textOf(rig.log, seq) === 'kept').length, 60)
  await rig.stop()
})

test('reading in order reads ahead, and a lone get reads only its record', async () => {
  const rig = await simulatedStore({ segmentBytes: 2 ** 18 })
  await fill(rig.log, 3000)
  await rig.restart()
  const { counts } = rig.disk
  const before = { ...counts }
  textOf(rig.log, 1500)
  assert.is(counts.readBytes - before.readBytes, 131)
  for (const seq of seqsOf(rig.log)) assert.ok(textOf(rig.log, seq).startsWith(`<${seq}>`))
  assert.ok(counts.reads - before.reads < 15, `${counts.reads - before.reads} reads`)
  await rig.stop()
})

test.run()
