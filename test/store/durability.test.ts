import { setImmediate as nextTurn } from 'node:timers/promises'

import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { SubjectFilter } from '../../src/store/index/subject-filter.js'
import { turnsUntil } from './simulation/client.js'
import { SimulatedDisk } from './simulation/simulated-disk.js'
import { fill, put, seqsOf, simulatedStore, textOf } from './support.js'

const codeOf = (promise) =>
  promise.then(
    () => 'passed',
    (error) => error.code,
  )

test('one publish at a time costs one sync, and a thousand together cost one too', async () => {
  const { disk, log, rest, stop } = await simulatedStore({ segmentBytes: 2 ** 23 })
  await rest()
  const before = disk.counts.fileSyncs
  for (let count = 0; count < 5; count++) await fill(log, 1)
  assert.is(disk.counts.fileSyncs - before, 5)
  const tickets = Array.from({ length: 1000 }, () => put(log, 'a', 'x') && log.barrier())
  await log.flush()
  assert.equal([disk.counts.fileSyncs - before, new Set(tickets).size, log.barrier()], [6, 1, 0])
  await stop()
})

for (const [syncIntervalMs, writesWanted] of [
  [0, 1],
  [120_000, 2],
]) {
  test(`clients that publish at once share a write, with a sync interval of ${syncIntervalMs} ms`, async () => {
    const rig = await simulatedStore({ segmentBytes: 2 ** 23, syncIntervalMs })
    await rig.rest()
    const before = rig.disk.counts.writes
    const flushes = []
    for (let client = 0; client < 8; client++) {
      flushes.push(fill(rig.log, 1))
      rig.log.writer.endTurn()
    }
    await Promise.all(flushes)
    assert.is(rig.disk.counts.writes - before, writesWanted)
    await rig.restart('kill')
    assert.is(rig.log.index.count, 8)
    await rig.stop()
  })
}

test('a removal is written as its turn ends, even if a sync is on its way', async () => {
  const rig = await simulatedStore()
  await fill(rig.log, 2)
  rig.log.remove(1)
  rig.log.barrier()
  rig.log.writer.endTurn()
  await rig.restart('kill')
  assert.equal(seqsOf(rig.log), [2])
  await rig.stop()
})

test('on an interval a barrier passes unsynced, survives a kill, and is synced in time', async () => {
  const rig = await simulatedStore({ syncIntervalMs: 120_000 })
  await rig.restart()
  const before = rig.disk.counts.fileSyncs
  await fill(rig.log, 3)
  assert.is(rig.disk.counts.fileSyncs, before)
  await rig.restart('kill')
  await fill(rig.log, 1)
  rig.clock.advanceSync('2m')
  for (let turn = 0; turn < 20; turn++) await nextTurn()
  assert.ok(rig.disk.find(rig.locate('<4>')[0]).durable.includes('<4>'))
  assert.equal(seqsOf(rig.log), [1, 2, 3, 4])
  await rig.stop()
})

test('after a failed sync nothing passes until the data has been written again', async () => {
  const rig = await simulatedStore()
  await rig.rest()
  rig.disk.syncFailureRate = 1
  put(rig.log, 'a', 'doubtful')
  assert.is(await codeOf(rig.log.flush()), 'io')
  assert.throws(() => put(rig.log, 'a', 'refused'), /EIO/)
  assert.is(await codeOf(rig.log.flush()), 'io')

  rig.disk.syncFailureRate = 0
  await rig.log.flush()
  await fill(rig.log, 1)
  await rig.restart('power')
  assert.equal([textOf(rig.log, 1), seqsOf(rig.log)], ['doubtful', [1, 2]])
  await rig.stop()
})

test('a failed write is reported, reads go on, and writing resumes by itself', async () => {
  const rig = await simulatedStore()
  await fill(rig.log, 100)
  await rig.rest()
  rig.disk.writeFailureRate = 1
  assert.is(await codeOf(fill(rig.log, 1)), 'io')
  assert.match(textOf(rig.log, 1), '<1>')
  rig.disk.writeFailureRate = 0
  await rig.rest()
  assert.is(rig.log.refusal(), undefined)
  assert.match(rig.warnings.join('\n'), /cannot be written[^]*can be written again/)
  await rig.stop()
})

test('a full disk refuses messages, a purge still works, and its space lets writing resume', async () => {
  const rig = await simulatedStore()
  rig.disk.capacityBytes = 100_000
  assert.is(await codeOf(fill(rig.log, 5000)), 'disk-full')
  const { lastSeq } = rig.log.index
  assert.match(textOf(rig.log, 1), '<1>')
  rig.log.purge({ belowSeq: lastSeq - 10 })
  await rig.log.flush()
  await rig.rest()
  await fill(rig.log, 100)
  await rig.restart('power')
  assert.equal([rig.log.index.firstSeq, rig.log.index.count], [lastSeq - 10, 111])
  await rig.stop()
})

test('on a disk smaller than a segment, a partial purge makes room too', async () => {
  const rig = await simulatedStore({ segmentBytes: 2 ** 18 })
  rig.disk.capacityBytes = rig.disk.usedBytes + 200_000
  await rig.restart()
  assert.is(await codeOf(fill(rig.log, 5000, (index) => (index % 2 ? 'a' : 'b'))), 'disk-full')
  rig.log.purge({ filter: new SubjectFilter('a') })
  await rig.rest()
  assert.is(await codeOf(fill(rig.log, 100)), 'passed')
  await rig.stop()
})

test('a store that was closed cleanly opens and closes without a write', async () => {
  const rig = await simulatedStore()
  await fill(rig.log, 100)
  await rig.restart()
  const { writes } = rig.disk.counts
  await rig.restart()
  assert.equal([rig.disk.counts.writes, rig.log.barrier()], [writes, 0])
  await rig.stop()
})

test('a store opens on a full disk, and serves what it has', async () => {
  const rig = await simulatedStore()
  await fill(rig.log, 100)
  await rig.stop('kill')
  rig.disk.capacityBytes = rig.disk.usedBytes
  await rig.open()
  assert.match(textOf(rig.log, 100), '<100>')
  await rig.stop()
})

test('an erased message and its subject are in no file once the barrier passes', async () => {
  const rig = await simulatedStore()
  put(rig.log, 'private.subject', 'old secret')
  await fill(rig.log, 200)
  await rig.rest()
  rig.log.erase(1)
  rig.log.erase(put(rig.log, 'a', 'new secret'))
  await rig.log.flush()
  const leaks = rig.disk.files().filter(([, file]) => /secret|private/.test(file.current + file.durable))
  assert.equal(
    leaks.map(([path]) => path),
    [],
  )
  await rig.restart('power')
  assert.equal([rig.log.index.count, rig.log.lost, rig.warnings], [200, undefined, []])
  await rig.stop()
})

test('a barrier behind a failed erasure tries it again without waiting for a timer', async () => {
  const rig = await simulatedStore({ syncIntervalMs: 120_000 })
  await rig.rest()
  rig.log.erase(put(rig.log, 'a', 'secret'))
  const { files } = rig.log.folder.disk
  files.remove = () => Promise.reject(Object.assign(new Error('EIO'), { code: 'EIO' }))
  assert.is(await codeOf(rig.log.flush()), 'io')
  delete files.remove
  let outcome
  void codeOf(fill(rig.log, 1)).then((code) => (outcome = code))
  await turnsUntil(() => outcome, 'the barrier')
  assert.is(outcome, 'passed')
  await rig.stop()
})

test('an erasure reaches a segment that a failed compaction left behind', async () => {
  const rig = await simulatedStore()
  put(rig.log, 'kept', 'secret')
  await fill(rig.log, 200)
  const { files } = rig.log.folder.disk
  const syncFolder = files.syncFolder.bind(files)
  const isRewritten = () => rig.paths(/-\d+\.log$/).length > 0
  files.syncFolder = (path) =>
    isRewritten() ? Promise.reject(Object.assign(new Error('EIO'), { code: 'EIO' })) : syncFolder(path)
  rig.log.purge({ filter: new SubjectFilter('a') })
  await rig.rest()
  assert.match(rig.warnings.join(), 'could not be tidied')
  delete files.syncFolder
  await rig.rest()
  rig.log.erase(1)
  await rig.log.flush()
  assert.not(rig.disk.files().some(([, file]) => file.current.includes('secret')))
  await rig.stop()
})

test('a store in a folder that somebody else has just made survives a power cut', async () => {
  for (let seed = 1; seed <= 5; seed++) {
    const disk = new SimulatedDisk(seed)
    disk.mount().makeFolder('/new/store')
    const rig = await simulatedStore({ folder: '/new/store' }, disk)
    await rig.restart('power')
    assert.ok(rig.log, `seed ${seed}`)
    await rig.stop()
  }
})

test('a deleted stream stays deleted, and its name can be used again at once', async () => {
  const rig = await simulatedStore()
  put(rig.log, 'a', 'old')
  const outstanding = codeOf(rig.log.flush())
  const deletion = rig.store.delete(rig.log)
  const again = rig.store.create({ account: 'A', name: 'S', storage: 'file', meta: 'again' })
  await Promise.all([deletion, again.flush()])
  assert.is(await outstanding, 'closed')
  await rig.restart('power')
  assert.equal([rig.store.logs('A').length, rig.log.meta, rig.log.index.count], [1, 'again', 0])
  await rig.stop()
})

test('a log without meta, such as a restore under way, is gone after a restart', async () => {
  const rig = await simulatedStore()
  await fill(rig.store.create({ account: 'B', name: 'HALF', storage: 'file', meta: null }), 5)
  await rig.restart()
  assert.equal([rig.store.accounts(), rig.paths(/HALF/)], [['A'], []])
  await rig.stop()
})

test.run()
