import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { MemoryLog } from '../../src/store/memory-log.js'
import { exportLog, LogImporter } from '../../src/store/snapshot.js'
import { put, seqsOf, simulatedStore, textOf } from './support.js'

const newLog = () => new MemoryLog({ account: 'A', name: 'S' }, { from: 'snapshot' })

function restore(log, bytes, chunkSize = 1000) {
  const importer = new LogImporter(log)
  for (let at = 0; at < bytes.length; at += chunkSize) importer.write(bytes.subarray(at, at + chunkSize))
  importer.finish()
  return importer.meta
}

function sample() {
  const log = newLog()
  for (let seq = 1; seq <= 5; seq++) put(log, `a.${seq}`, `body ${seq}`, seq === 2 ? 'NATS/1.0\r\nA: b\r\n\r\n' : '')
  for (const seq of [1, 3, 5]) log.remove(seq)
  log.ids.add('id', 3, 77)
  log.expiries.set(4, 99)
  log.journals.create('c', { n: 1 }).attach(
    () => {},
    (write) => write(7, 1, 0.5, 2 ** 40, -1),
  )
  return log
}

test('a snapshot carries messages, gaps, ids, expiries and journals into a file log, durably', async () => {
  const rig = await simulatedStore()
  assert.equal(restore(rig.log, Buffer.concat([...exportLog(sample())]), 7), { from: 'snapshot' })
  await rig.log.flush()
  await rig.restart('power')
  const { log } = rig
  const entries = []
  log.journals.get('c').attach(
    (...entry) => entries.push(entry),
    () => {},
  )
  assert.equal([seqsOf(log), log.index.lastSeq, log.lost], [[2, 4], 5, undefined])
  assert.equal([textOf(log, 2), log.load(2).headerSize, log.load(4).timeUs], ['body 2', 18, 1e15 + 3])
  assert.equal([log.ids.get('id').seq, log.expiries.get(4), entries], [3, 99, [[7, 1, 0.5, 2 ** 40, -1]]])
  await rig.stop()
})

test('journals can be left out', () => {
  const copy = newLog()
  restore(copy, Buffer.concat([...exportLog(sample(), () => false)]))
  assert.equal([copy.journals.list(), copy.index.count], [[], 2])
})

test('a log that changes during its export is restored as it was at the end', () => {
  const log = newLog()
  for (let key = 0; key < 600; key++) put(log, `key.${key}`, 'x'.repeat(1000))
  const chunks = []
  for (const chunk of exportLog(log)) {
    if (chunks.push(chunk) > 2) continue
    for (const subject of ['key.0', 'key.599']) {
      log.remove(log.index.lastOfSubject(subject))
      put(log, subject, 'new')
    }
  }
  const copy = newLog()
  restore(copy, Buffer.concat(chunks), 100_000)
  assert.equal([seqsOf(copy), copy.index.subjectCount], [seqsOf(log), 600])
})

test('a snapshot that is cut short, altered or foreign is refused', () => {
  const bytes = Buffer.concat([...exportLog(sample())])
  const isRefused = (error) => error.code === 'damaged'
  for (let at = 0; at < bytes.length; at += 5) {
    assert.throws(() => restore(newLog(), bytes.subarray(0, at)), isRefused)
    const altered = Buffer.from(bytes)
    altered[at] ^= 0x10
    assert.throws(() => restore(newLog(), altered), isRefused)
  }
  assert.throws(() => restore(newLog(), Buffer.alloc(100, 'tar')), /not a snapshot made by midge/)
})

test.run()
