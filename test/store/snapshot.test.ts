import { readFileSync } from 'node:fs'

import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { MemoryLog } from '../../src/store/memory-log.js'
import { LogImporter } from '../../src/store/snapshot.js'
import { seqsOf, simulatedStore, textOf } from './support.js'

const newLog = () => new MemoryLog({ account: 'A', name: 'S' }, { from: 'snapshot' })

function restore(log, bytes, chunkSize = 1000) {
  const importer = new LogImporter(log)
  for (let at = 0; at < bytes.length; at += chunkSize) importer.write(bytes.subarray(at, at + chunkSize))
  importer.finish()
  return importer.meta
}

/**
 * Made by midge 0.1 of messages 1 to 5, of which 2, with headers, and 4, with a TTL, were left; the id of message 3;
 * and a journal with one entry.
 */
const SNAPSHOT = readFileSync(new URL('fixtures/snapshot-format-1', import.meta.url))

test('a snapshot carries messages, gaps, ids, expiries and journals into a file log, durably', async () => {
  const rig = await simulatedStore()
  assert.equal(restore(rig.log, SNAPSHOT, 7), { from: 'snapshot' })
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

test('a snapshot that is cut short, altered or foreign is refused', () => {
  const bytes = SNAPSHOT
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
